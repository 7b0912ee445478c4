import { Buffer } from 'node:buffer'
import { findToken } from '../../storage/directory/lookup.ts'
import { scopeCovers } from '../../storage/directory/names.ts'
import {
  ACCESS_LEVELS,
  type Access,
  type Grant,
  isTokenSecret,
} from '../../storage/directory/token.ts'
import { HttpError } from '../http-error.ts'
import type { Services } from '../services.ts'
import { isSameSecret } from './signing.ts'

/** Who is asking, and what they may do. */
export interface Caller extends Grant {
  /** A token's id, `admin` for the admin secret, or empty for nobody. */
  id: string
  name: string
}

export const ANONYMOUS: Caller = { id: '', name: 'anonymous', access: 'read', repos: [] }
export const ADMIN: Caller = { id: 'admin', name: 'admin', access: 'admin', repos: ['*'] }

/** Only a 401 with this header makes git ask for a login. */
export const unauthorized = (message: string): HttpError =>
  new HttpError(401, message, { 'www-authenticate': 'Basic realm="Packlane"' })

/** The Bearer token or Basic password. A token given as the user name alone counts too. */
export function secretOf(request: Request): string | undefined {
  const [, scheme, value] = /^(\w+) +(.*)$/.exec(request.headers.get('authorization') ?? '') ?? []
  if (scheme?.toLowerCase() === 'bearer') return value.trim()
  if (scheme?.toLowerCase() !== 'basic') return undefined
  const [user, ...password] = Buffer.from(value, 'base64').toString().split(':')
  return password.join(':').trim() || (isTokenSecret(user) ? user : undefined)
}

/** A wrong or expired secret is refused, even where none was needed. */
export async function identify(services: Services, secret: string | undefined): Promise<Caller> {
  if (!secret) {
    await services.limit('anonymous')
    return ANONYMOUS
  }
  const caller = isSameSecret(secret, services.adminSecret)
    ? ADMIN
    : await tokenOf(services, secret)
  services.log.fields.caller = caller.id
  return caller
}

async function tokenOf(services: Services, secret: string): Promise<Caller> {
  const countFailure = (): Promise<void> => services.limit('login')
  const token = isTokenSecret(secret)
    ? await findToken(services.storage, secret, countFailure)
    : await countFailure()
  if (!token) throw unauthorized('the token is not valid')
  if (token.expiresAt && Date.parse(token.expiresAt) <= Date.now()) {
    throw unauthorized(`the token expired at ${token.expiresAt}`)
  }
  return token
}

/** Whether the caller's token gives `access` to a repository, or to all of a scope. */
export const isGranted = (caller: Caller, access: Access, name: string): boolean =>
  ACCESS_LEVELS.indexOf(caller.access) >= ACCESS_LEVELS.indexOf(access) &&
  caller.repos.some((scope) => scopeCovers(scope, name))

/** How the ref log names a caller. */
export const actorOf = ({ id, name }: Caller): string => (id === name ? name : `${name} (${id})`)
