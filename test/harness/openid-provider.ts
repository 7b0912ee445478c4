// A real OpenID provider on loopback. Its sign-in page takes any of `people`, with any password.

import { once } from 'node:events'
import { createServer } from 'node:http'
import Provider from 'oidc-provider'
import { newKey } from './issuer.ts'

export async function startProvider(people: Record<string, object>) {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const origin = `http://127.0.0.1:${server.address().port}`
  return {
    origin,
    /** Once the clients' redirect URIs are known. */
    open(clients: object[]) {
      const provider = new Provider(origin, {
        clients,
        jwks: { keys: [newKey('rsa', { modulusLength: 2048 }).privateJwk] },
        cookies: { keys: ['for tests'] },
        pkce: { required: () => true },
        claims: { email: ['email', 'email_verified'], profile: ['name'], groups: ['groups'] },
        findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, ...people[sub] }) }),
        ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      })
      server.on('request', provider.callback())
    },
    stop() {
      server.close()
      server.closeAllConnections()
    },
  }
}
