import type { Grant, Token } from './token.ts'

/** The first rule whose claims all match gives its grant. */
export interface Rule
  extends Pick<Grant, 'access' | 'repos' | 'writeRefs' | 'namespace'>,
    Pick<Token, 'scopedAt'> {
  /** Patterns by claim. `*` matches anything. */
  claims: Record<string, string>
}

/** A token's `packlane` claim. */
export type Narrowing = Partial<Pick<Grant, 'access' | 'repos' | 'writeRefs' | 'namespace'>>

/** Enough to work out a signed token's grant again, from its issuer as that is by then. */
export interface Basis {
  revision: number
  /** The rule's place in the list. */
  rule: number
  narrowing: Narrowing
}

/** What must still hold for something to be made through an issuer: a stored token, or a signed one's rules. */
export type Maker = { token: string } | { revision: number }

/** A public JWK. */
export type PublicKey = Record<string, string>

/** What sign-in needs of an OpenID provider's discovery document. */
export interface Provider {
  authorization_endpoint: string
  token_endpoint: string
  userinfo_endpoint?: string
  token_endpoint_auth_methods_supported?: string[]
  id_token_signing_alg_values_supported?: string[]
  authorization_response_iss_parameter_supported?: boolean
}

/** What a provider publishes, as it was last fetched. */
export interface Published {
  keys: PublicKey[]
  provider?: Provider
}

/** Someone whose signed tokens are trusted. */
export interface Issuer extends Published {
  id: string
  name: string
  /** A token's `iss`. */
  issuer: string
  audience: string
  keySource: 'given' | 'url' | 'discovery'
  jwksUrl?: string
  rules: Rule[]
  /** Counts the changes to `rules`. What was granted under earlier ones has ended. */
  revision: number
  /** An admin of all of these manages it. They are every scope that its rules have had. */
  repos: string[]
  /** Its maker was an admin of every repository. */
  isGlobal: boolean
  /** People may sign in with it. `audience` is the client's id. */
  signIn?: { scopes: string[]; clientSecret?: string }
  /** How long a token from `packlane login` lasts. */
  loginDays: number
  createdAt: string
  /** It ends when its maker's token does, or when the issuer that its maker came by is removed. */
  expiresAt?: string
  parent?: string
}

/** Owners may trust the same issuer and audience, and a request reads them all. */
export const MAX_ISSUERS_A_PAIR = 50
/** So that no owner can use up a pair. */
export const MAX_OWN_ISSUERS_A_PAIR = 5

export const withoutSecret = ({ signIn, ...issuer }: Issuer): Issuer => ({
  ...issuer,
  signIn: signIn && { scopes: signIn.scopes },
})

/** People paste one JWK, a list of them, or a set with `keys`. */
export function keysIn(pasted: unknown): unknown[] {
  if (Array.isArray(pasted)) return pasted
  const { keys } = Object(pasted)
  return Array.isArray(keys) ? keys : [pasted]
}
