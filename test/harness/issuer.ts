// An issuer of signed tokens, with a provider on loopback that publishes its keys.

import { generateKeyPairSync, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { SignJWT } from 'jose'
import type { Workspace } from './workspace.ts'

export const now = () => Math.floor(Date.now() / 1000)

export function newKey(type = 'ec', options: object = { namedCurve: 'P-256' }, alg = 'ES256') {
  const { publicKey, privateKey } = generateKeyPairSync(type, options)
  const kid = randomUUID()
  return {
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    privateJwk: { ...privateKey.export({ format: 'jwk' }), kid },
    sign: (claims, header = {}) =>
      new SignJWT({ aud: 'packlane', sub: 'job', exp: now() + 600, ...claims })
        .setProtectedHeader({ alg, kid, ...header })
        .sign(privateKey),
  }
}

/** Trusts a key of its own. Without rules, the subject `job` may write to the workspace's repository. */
export async function trust(w: Workspace, { token, key = newKey(), ...more } = {}) {
  const body = {
    name: 'test',
    issuer: `https://${w.owner}.example.com`,
    audience: 'packlane',
    keys: [key.jwk],
    rules: [{ claims: { sub: 'job' }, access: 'write', repos: [w.name] }],
    ...more,
  }
  const { id } = await w.server.api('POST', '/issuers', body, token)
  return { id, key, jwt: (claims = {}) => key.sign({ iss: body.issuer, ...claims }) }
}

/** Each path below it is an issuer, with a discovery document. */
export class KeyHost {
  readonly #issuers = new Map()
  readonly #server = createServer((request, response) => {
    const [, name, rest] = /^\/([^/]*)(.*)/.exec(request.url)
    const issuer = this.#issuers.get(name)
    if (!issuer) return response.writeHead(404).end()
    issuer.requests++
    if (issuer.isDown) return response.writeHead(503).end()
    const keys = issuer.keys.map(({ jwk }) => jwk)
    const discovery = { issuer: issuer.url, jwks_uri: `${issuer.url}/keys`, ...issuer.says }
    response.end(JSON.stringify(rest === '/keys' ? { keys } : discovery))
  })
  origin = ''

  static async start() {
    const host = new KeyHost()
    await once(host.#server.listen(0, '127.0.0.1'), 'listening')
    host.origin = `http://127.0.0.1:${host.#server.address().port}`
    return host
  }

  /** Later changes to what it returns take effect. */
  serve(...keys) {
    const name = `issuer-${this.#issuers.size}`
    const issuer = { url: `${this.origin}/${name}`, keys, requests: 0, isDown: false, says: {} }
    this.#issuers.set(name, issuer)
    return issuer
  }

  stop() {
    this.#server.close()
    this.#server.closeAllConnections()
  }
}
