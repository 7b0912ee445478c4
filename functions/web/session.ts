// A browser's sign-in. The cookie holds the token sealed, so the server keeps nothing, revoking
// the token ends the session, and the cookie is of no use to Git or the API.

import { Buffer } from 'node:buffer'
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { deleteCookie, getCookie, setCookie } from 'hono/cookie'
import { DAY, SECOND } from '../../storage/runtime/time.ts'
import { type Caller, identify, secretOf } from '../access/caller.ts'
import { openView } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { sign } from '../access/signing.ts'
import type { AppContext } from '../http/context.ts'

const COOKIE = 'packlane_session'
const FORMAT = 'v1'
const SESSION_LASTS = 30 * DAY
const NONCE_BYTES = 12
const TAG_BYTES = 16

/** The name and access only draw the page header. Every request looks the token up again. */
export interface Session extends Pick<Caller, 'name' | 'access'> {
  secret: string
  expires: number
}

const keyOf = (c: AppContext): Buffer =>
  Buffer.from(sign(c.env.adminSecret, 'web session', FORMAT), 'base64url')

/** The `__Host-` prefix keeps other subdomains from setting the cookie, but it needs https. */
const cookieOptions = (c: AppContext) =>
  c.env.origin.startsWith('https:') ? ({ prefix: 'host', secure: true } as const) : undefined

export function startSession(c: AppContext, secret: string, { name, access }: Caller): void {
  const session: Session = { secret, name, access, expires: Date.now() + SESSION_LASTS }
  const nonce = randomBytes(NONCE_BYTES)
  const cipher = createCipheriv('aes-256-gcm', keyOf(c), nonce)
  const text = [cipher.update(Buffer.from(JSON.stringify(session))), cipher.final()]
  const sealed = Buffer.concat([nonce, cipher.getAuthTag(), ...text]).toString('base64url')
  setCookie(c, COOKIE, `${FORMAT}.${sealed}`, {
    ...cookieOptions(c),
    httpOnly: true,
    sameSite: 'Lax',
    maxAge: SESSION_LASTS / SECOND,
  })
}

export function endSession(c: AppContext): void {
  deleteCookie(c, COOKIE, cookieOptions(c))
}

export function sessionOf(c: AppContext): Session | undefined {
  const [format, sealed] = getCookie(c, COOKIE, cookieOptions(c)?.prefix)?.split('.') ?? []
  if (format !== FORMAT) return undefined
  try {
    const bytes = Buffer.from(sealed, 'base64url')
    const nonce = bytes.subarray(0, NONCE_BYTES)
    const decipher = createDecipheriv('aes-256-gcm', keyOf(c), nonce, { authTagLength: TAG_BYTES })
    decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES))
    const text = [decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]
    const session: Session = JSON.parse(Buffer.concat(text).toString())
    return session.expires > Date.now() ? session : undefined
  } catch {
    // It was damaged, or sealed under an earlier admin secret.
    return undefined
  }
}

/** A Bearer or Basic token, as scripts send it, or else the session's. */
export const visitorSecret = (c: AppContext): string | undefined =>
  secretOf(c.req.raw) ?? sessionOf(c)?.secret

export const visitorOf = (c: AppContext): Promise<Caller> => identify(c.env, visitorSecret(c))

export const visitorView = (c: AppContext, access: 'read' | 'admin'): Promise<RepositoryView> =>
  openView(c, access, visitorSecret(c))
