// Cookies that a browser can neither read nor change, so that the server need keep nothing.

import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto'
import { deleteCookie, getCookie, setCookie } from 'hono/cookie'
import { SECOND } from '../../storage/runtime/time.ts'
import { isCrossOrigin } from '../access/credentials.ts'
import { sign } from '../access/signing.ts'
import type { AppContext } from '../http/context.ts'

const FORMAT = 'v1'
const NONCE_BYTES = 12
const TAG_BYTES = 16

/** The `__Host-` prefix keeps other subdomains from setting the cookie, but it needs https. */
const optionsOf = (c: AppContext) =>
  c.env.origin.startsWith('https:') ? ({ prefix: 'host', secure: true } as const) : undefined

export class SealedCookie<Value extends object> {
  readonly #name: string
  readonly #purpose: string
  readonly #lasts: number

  constructor(name: string, purpose: string, lasts: number) {
    this.#name = name
    this.#purpose = purpose
    this.#lasts = lasts
  }

  #key(c: AppContext): Buffer {
    return Buffer.from(sign(c.env.adminSecret, this.#purpose, FORMAT), 'base64url')
  }

  set(c: AppContext, value: Value): void {
    const nonce = randomBytes(NONCE_BYTES)
    const cipher = createCipheriv('aes-256-gcm', this.#key(c), nonce)
    const json = JSON.stringify({ ...value, expires: Date.now() + this.#lasts })
    const text = [cipher.update(Buffer.from(json)), cipher.final()]
    const sealed = Buffer.concat([nonce, cipher.getAuthTag(), ...text]).toString('base64url')
    setCookie(c, this.#name, `${FORMAT}.${sealed}`, {
      ...optionsOf(c),
      httpOnly: true,
      sameSite: 'Lax',
      maxAge: this.#lasts / SECOND,
    })
  }

  delete(c: AppContext): void {
    deleteCookie(c, this.#name, optionsOf(c))
  }

  get(c: AppContext): Value | undefined {
    const [format, sealed] = getCookie(c, this.#name, optionsOf(c)?.prefix)?.split('.') ?? []
    if (format !== FORMAT || isCrossOrigin(c.req.raw)) return undefined
    try {
      const bytes = Buffer.from(sealed, 'base64url')
      const nonce = bytes.subarray(0, NONCE_BYTES)
      const decipher = createDecipheriv('aes-256-gcm', this.#key(c), nonce, {
        authTagLength: TAG_BYTES,
      })
      decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES))
      const text = [decipher.update(bytes.subarray(NONCE_BYTES + TAG_BYTES)), decipher.final()]
      const value = JSON.parse(Buffer.concat(text).toString())
      return value.expires > Date.now() ? value : undefined
    } catch {
      // It was damaged, or sealed under an earlier admin secret.
      return undefined
    }
  }
}
