// Which keys may verify a token. None is a shared secret, so knowing them all lets nobody sign one.

import { importJWK } from 'jose'
import type { PublicKey } from '../../../storage/directory/issuer.ts'

const RSA_ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']
const ALGORITHMS_BY_CURVE: Record<string, string[]> = {
  'P-256': ['ES256'],
  'P-384': ['ES384'],
  'P-521': ['ES512'],
  Ed25519: ['EdDSA', 'Ed25519'],
}
export const ALGORITHMS = [...RSA_ALGORITHMS, ...Object.values(ALGORITHMS_BY_CURVE).flat()]

export const MAX_KEYS = 20
const MEMBERS = ['kty', 'kid', 'alg', 'crv', 'x', 'y', 'n', 'e']
const LONGEST_MEMBER = 1400
const LEAST_RSA_BITS = 2048

/** A JWK without what verifying does not need, or why it cannot be used. */
export async function usableKey(jwk: Record<string, unknown>): Promise<PublicKey | string> {
  if (jwk.kty === 'oct') return 'it is a shared secret; use a key pair, and give its public half'
  if ('d' in jwk) return 'it is a private key; give only its public half'
  if ((jwk.use ?? 'sig') !== 'sig') return 'it is not for signatures'
  const members = Object.entries(jwk).filter(([name]) => MEMBERS.includes(name))
  if (members.some(([, value]) => typeof value !== 'string' || value.length > LONGEST_MEMBER))
    return 'it is not a JWK'
  const key = Object.fromEntries(members) as PublicKey
  const algorithms = key.kty === 'RSA' ? RSA_ALGORITHMS : ALGORITHMS_BY_CURVE[key.crv]
  if (!Array.isArray(algorithms) || !algorithms.includes(key.alg ?? algorithms[0]))
    return `it is for none of ${ALGORITHMS.join(', ')}`
  const imported = await importJWK(key, key.alg ?? algorithms[0]).catch(() => undefined)
  if (!imported) return 'it is not a valid public key'
  const { modulusLength = LEAST_RSA_BITS } = (imported as CryptoKey).algorithm as {
    modulusLength?: number
  }
  return modulusLength < LEAST_RSA_BITS ? `it has fewer than ${LEAST_RSA_BITS} bits` : key
}
