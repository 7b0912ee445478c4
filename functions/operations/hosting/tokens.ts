// Issuing and revoking tokens, for the API and the web pages alike.

import type { Maker } from '../../../storage/directory/issuer.ts'
import type { Grant } from '../../../storage/directory/token.ts'
import { hashSecret, newTokenSecret, type Token } from '../../../storage/directory/token.ts'
import { randomName } from '../../../storage/format/object-id.ts'
import type { Storage } from '../../../storage/repository/storage.ts'
import { type Caller, isGranted, requireAdmin, unauthorized } from '../../access/caller.ts'
import { Refusal } from '../../services/refusal.ts'
import type { Services } from '../../services/services.ts'

const ownScopes = (caller: Caller, { repos }: Pick<Token, 'repos'>): string[] =>
  repos.filter((scope) => isGranted(caller, 'admin', scope))

const holds = ({ holder }: Caller, token: Token): boolean => !!holder && token.holder === holder

/** For whoever has tokens to manage: an admin, or a person who has signed in. */
export const requireTokenManager = (caller: Caller): Caller =>
  caller.holder ? caller : requireAdmin(caller, 'managing tokens needs admin access')

/**
 * A person sees their own tokens. An admin also sees those that reach into its repositories, and of
 * their scopes only those. A page can be short.
 */
export async function listTokens(
  { storage }: Services,
  caller: Caller,
  after: string,
  limit: number,
): Promise<{ items: Token[]; nextCursor: string | null }> {
  const holder = requireTokenManager(caller).access === 'admin' ? undefined : caller.holder
  const found = await storage.directory().listTokens(after, limit + 1, holder)
  const items = found
    .slice(0, limit)
    .map(({ scopedAt: _, isSession: __, ...token }) =>
      holds(caller, token) ? token : { ...token, repos: ownScopes(caller, token) },
    )
    .filter(({ repos }) => repos.length > 0)
  return { items, nextCursor: found.length > limit ? found[limit - 1].id : null }
}

export const rulesHaveChanged = (): Refusal =>
  unauthorized("the token's issuer has just been removed, or its rules changed")

/** Throws unless the caller may give this to others. */
export function checkGrant(caller: Caller, asked: Grant): void {
  if (ownScopes(caller, asked).length < asked.repos.length)
    throw new Refusal('forbidden', 'a token cannot grant repositories beyond its own')
  if (asked.access === 'admin' && (asked.namespace || asked.hideRefs || asked.writeRefs)) {
    throw new Refusal(
      'invalid',
      'an admin token cannot be limited by namespace, hideRefs or writeRefs',
    )
  }
}

export async function issueToken(
  { storage }: Services,
  caller: Caller,
  asked: Omit<Token, 'id' | 'createdAt'>,
) {
  checkGrant(caller, asked)
  const expiresAt = asked.expiresAt ?? caller.expiresAt
  if (expiresAt && caller.expiresAt && Date.parse(expiresAt) > Date.parse(caller.expiresAt)) {
    throw new Refusal(
      'forbidden',
      `a token cannot outlive the one that creates it, which expires at ${caller.expiresAt}`,
    )
  }
  return storeToken(storage, caller, { ...asked, expiresAt })
}

export const makerOf = ({ id, basis }: Caller): Maker =>
  basis ? { revision: basis.revision } : { token: id }

/** What a caller makes ends with the issuer that the caller came by. */
export const tokenBy = ({ issuer }: Caller, grant: Omit<Token, 'id' | 'createdAt'>): Token => ({
  id: randomName(8),
  ...grant,
  issuer,
  createdAt: new Date().toISOString(),
})

export async function storeToken(
  storage: Storage,
  caller: Caller,
  grant: Omit<Token, 'id' | 'createdAt'>,
) {
  const [secret, token] = [newTokenSecret(), tokenBy(caller, grant)]
  if (!(await storage.directory().addToken(hashSecret(secret), token, makerOf(caller))))
    throw rulesHaveChanged()
  return { id: token.id, token: secret, expiresAt: token.expiresAt }
}

export async function revokeToken(
  { storage }: Services,
  caller: Caller,
  id: string,
): Promise<void> {
  requireTokenManager(caller)
  const token = await storage.directory().getToken(id)
  const own = token ? (holds(caller, token) ? token.repos : ownScopes(caller, token)) : []
  if (own.length === 0) throw new Refusal('missing', 'there is no such token')
  // One owner cannot end another's part of a token.
  if (own.length === token?.repos.length) await storage.directory().revokeToken(id)
  else await storage.directory().withdrawScopes(id, own)
}
