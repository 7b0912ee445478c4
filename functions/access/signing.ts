import type { Buffer } from 'node:buffer'
import { createHash, createHmac, timingSafeEqual } from 'node:crypto'

/** Compares in constant time. Hashing first makes the lengths equal. */
export function isSameSecret(a: string, b: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(a), digest(b))
}

/** Each purpose has its own key, derived from the admin secret. Changing that voids them all. */
export function sign(adminSecret: string, purpose: string, message: string): string {
  const key = createHmac('sha256', adminSecret).update(`packlane signing key: ${purpose}`).digest()
  return createHmac('sha256', key).update(message).digest('base64url')
}
