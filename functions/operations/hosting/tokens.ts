// Issuing and revoking tokens, for the API and the web pages alike.

import { hashSecret, newTokenSecret, type Token } from '../../../storage/directory/token.ts'
import { randomName } from '../../../storage/format/object-id.ts'
import { type Caller, isGranted } from '../../access/caller.ts'
import { Refusal } from '../../services/refusal.ts'
import type { Services } from '../../services/services.ts'

const ownScopes = (caller: Caller, { repos }: Pick<Token, 'repos'>): string[] =>
  repos.filter((scope) => isGranted(caller, 'admin', scope))

/** An admin sees the tokens that reach into its own repositories, and of their scopes only those. */
export const shownTokens = (caller: Caller, tokens: Token[]): Token[] =>
  tokens
    .map(({ scopedAt: _, ...token }) => ({ ...token, repos: ownScopes(caller, token) }))
    .filter(({ repos }) => repos.length > 0)

export async function issueToken(
  { storage }: Services,
  caller: Caller,
  asked: Omit<Token, 'id' | 'createdAt'>,
) {
  if (ownScopes(caller, asked).length < asked.repos.length)
    throw new Refusal('forbidden', 'a token cannot grant repositories beyond its own')
  if (asked.access === 'admin' && (asked.namespace || asked.hideRefs || asked.writeRefs)) {
    throw new Refusal(
      'invalid',
      'an admin token cannot be limited by namespace, hideRefs or writeRefs',
    )
  }
  const expiresAt = asked.expiresAt ?? caller.expiresAt
  if (expiresAt && caller.expiresAt && Date.parse(expiresAt) > Date.parse(caller.expiresAt)) {
    throw new Refusal(
      'forbidden',
      `a token cannot outlive the one that creates it, which expires at ${caller.expiresAt}`,
    )
  }
  const secret = newTokenSecret()
  const token: Token = {
    id: randomName(8),
    ...asked,
    expiresAt,
    createdAt: new Date().toISOString(),
  }
  await storage.directory().addToken(hashSecret(secret), token)
  return { id: token.id, token: secret, expiresAt }
}

export async function revokeToken(
  { storage }: Services,
  caller: Caller,
  id: string,
): Promise<void> {
  const token = await storage.directory().getToken(id)
  const own = token ? ownScopes(caller, token) : []
  if (own.length === 0) throw new Refusal('missing', 'there is no such token')
  // One owner cannot end another's part of a token.
  if (own.length === token?.repos.length) await storage.directory().revokeToken(id)
  else await storage.directory().withdrawScopes(id, own)
}
