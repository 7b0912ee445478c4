import { Buffer } from 'node:buffer'
import type { Token } from '../../storage/directory/token.ts'
import {
  ACCESS_LEVELS,
  type Access,
  type Grant,
  isTokenSecret,
} from '../../storage/directory/token.ts'
import type { ByteString } from '../../storage/format/bytes.ts'
import { scopeCovers } from '../../storage/format/names.ts'
import { matchesAnyPattern } from '../../storage/refs/protection.ts'
import { findToken } from '../../storage/repository/lookup.ts'
import { Refusal } from '../services/refusal.ts'
import type { Services } from '../services/services.ts'
import { isSameSecret } from './signing.ts'

/** Who is asking, and what they may do. */
export interface Caller extends Grant, Partial<Pick<Token, 'createdAt' | 'scopedAt'>> {
  /** A token's id, `admin` for the admin secret, or empty for nobody. */
  id: string
  name: string
}

export const ANONYMOUS: Caller = { id: '', name: 'anonymous', access: 'read', repos: [] }
export const ADMIN: Caller = { id: 'admin', name: 'admin', access: 'admin', repos: ['*'] }

export const unauthorized = (message: string): Refusal => new Refusal('unidentified', message)

/** The Bearer token or Basic password. A token given as the user name alone counts too. */
export function secretOf(request: Request): string | undefined {
  const [, scheme, value] = /^(\w+) +(.*)$/.exec(request.headers.get('authorization') ?? '') ?? []
  if (scheme?.toLowerCase() === 'bearer') return value.trim()
  if (scheme?.toLowerCase() !== 'basic') return undefined
  const [user, ...password] = Buffer.from(value, 'base64').toString().split(':')
  return password.join(':').trim() || (isTokenSecret(user) ? user : undefined)
}

/** By request, so that asking twice neither reads nor counts twice. */
const identified = new WeakMap<Services, { secret?: string; caller: Promise<Caller> }>()

/** A wrong or expired secret is refused, even where none was needed. */
export function identify(services: Services, secret: string | undefined): Promise<Caller> {
  const known = identified.get(services)
  if (known && known.secret === secret) return known.caller
  const caller = lookUp(services, secret)
  identified.set(services, { secret, caller })
  return caller
}

async function lookUp(services: Services, secret: string | undefined): Promise<Caller> {
  if (!secret) {
    await services.limit('anonymous')
    return ANONYMOUS
  }
  // Only the admin secret can be guessed. A limit would not slow that if the right guess still passed.
  if (!isTokenSecret(secret)) await services.limit('login', { count: false })
  const caller = isSameSecret(secret, services.adminSecret)
    ? ADMIN
    : await tokenOf(services, secret)
  services.log.fields.caller = caller.id
  services.client.memory.caller = `token ${caller.id}`
  return caller
}

export const hasExpired = ({ expiresAt }: Caller): boolean =>
  !!expiresAt && Date.parse(expiresAt) <= Date.now()

async function tokenOf(services: Services, secret: string): Promise<Caller> {
  // A token that is too new for KV is no failed login.
  const guard = (): Promise<void> => services.limit('lookup')
  const token = isTokenSecret(secret) && (await findToken(services.storage, secret, guard))
  if (!token) {
    await services.limit('login')
    throw unauthorized('the token is not valid')
  }
  if (hasExpired(token)) throw unauthorized(`the token expired at ${token.expiresAt}`)
  return token
}

/** Whether the caller's token gives `access` to a repository, or to all of a scope. */
export const isGranted = (caller: Caller, access: Access, name: string): boolean =>
  ACCESS_LEVELS.indexOf(caller.access) >= ACCESS_LEVELS.indexOf(access) &&
  caller.repos.some((scope) => scopeCovers(scope, name))

export function requireGrant(caller: Caller, access: Access, name: string): void {
  if (!caller.id) throw unauthorized('a token is needed')
  if (isGranted(caller, access, name)) return
  throw new Refusal('forbidden', `this token has no ${access} access to ${name}`)
}

/** For what belongs to no one repository, such as tokens. */
export function requireAdmin(caller: Caller, refusal: string): Caller {
  if (!caller.id) throw unauthorized('a token is needed')
  if (caller.access !== 'admin') throw new Refusal('forbidden', refusal)
  return caller
}

/** How the ref log names a caller. */
export const actorOf = ({ id, name }: Caller): string => (id === name ? name : `${name} (${id})`)

/** For what is of use only to a token that can go on to change a ref: this one, if it is known. */
export function requireSomeRef({ writeRefs }: Caller, ref?: ByteString): void {
  if (writeRefs?.length === 0) throw new Refusal('forbidden', 'this token may change no ref')
  if (writeRefs && ref && !matchesAnyPattern(writeRefs, ref))
    throw new Refusal('forbidden', `this token may only change ${writeRefs.join(', ')}`)
}
