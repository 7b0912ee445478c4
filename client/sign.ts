// Tokens that a platform signs with a key of its own, with no call to the server.

import type { Rule } from './schema.ts'

export interface SigningKey {
  kty?: string
  crv?: string
  alg?: string
  kid?: string
  d?: string
}

export interface TokenOptions extends Partial<Omit<Rule, 'claims'>> {
  /** The private JWK, whose public half the issuer has. */
  key: SigningKey
  issuer: string
  audience: string
  /** Who it is for. The ref log shows it. */
  subject: string
  /** In seconds. An hour by default. */
  expiresIn?: number
  /** More claims, for the issuer's rules to match. */
  claims?: Record<string, unknown>
}

function algorithmOf({ kty, crv, alg }: SigningKey) {
  if (crv === 'Ed25519') return { alg: alg ?? 'EdDSA', name: 'Ed25519' }
  const ecBits = /^P-(256|384|521)$/.exec(crv ?? '')?.[1].replace('521', '512')
  if (ecBits) return { alg: `ES${ecBits}`, name: 'ECDSA', namedCurve: crv, hash: `SHA-${ecBits}` }
  const [rsa, scheme, bits] = /^([RP])S(256|384|512)$/.exec(alg ?? 'RS256') ?? []
  if (kty !== 'RSA' || !rsa)
    throw new TypeError('the key must be an EC, Ed25519 or RSA key for signing, as a JWK')
  const name = scheme === 'R' ? 'RSASSA-PKCS1-v1_5' : 'RSA-PSS'
  return { alg: rsa, name, hash: `SHA-${bits}`, saltLength: Number(bits) / 8 }
}

const base64url = (bytes: Uint8Array): string =>
  btoa(String.fromCharCode(...bytes))
    .replace(/=/g, '')
    .replace(/\+/g, '-')
    .replace(/\//g, '_')

const encoder = new TextEncoder()

/** `access`, `repos`, `writeRefs` and `namespace` narrow what the issuer's rule gives. */
export async function signToken(options: TokenOptions): Promise<string> {
  const { key, issuer, audience, subject, expiresIn = 3600, claims, ...narrowing } = options
  if (!key.d) throw new TypeError('the key must be a private JWK')
  if (claims?.packlane)
    throw new TypeError('give access, repos, writeRefs and namespace as options, not as a claim')
  const { alg, ...algorithm } = algorithmOf(key)
  const iat = Math.floor(Date.now() / 1000)
  const payload = {
    ...claims,
    iss: issuer,
    aud: audience,
    sub: subject,
    iat,
    exp: iat + expiresIn,
    packlane: narrowing,
  }
  const signed = [{ alg, typ: 'JWT', kid: key.kid }, payload]
    .map((part) => base64url(encoder.encode(JSON.stringify(part))))
    .join('.')
  const imported = await crypto.subtle.importKey('jwk', key, algorithm, false, ['sign'])
  const signature = await crypto.subtle.sign(algorithm, imported, encoder.encode(signed))
  return `${signed}.${base64url(new Uint8Array(signature))}`
}
