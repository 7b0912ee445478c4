import { createHash } from 'node:crypto'
import { scopeCovers } from '../format/names.ts'
import { randomName } from '../format/object-id.ts'

export const ACCESS_LEVELS = ['read', 'write', 'admin'] as const
export type Access = (typeof ACCESS_LEVELS)[number]

/** What a token allows. */
export interface Grant {
  access: Access
  /** Scopes: `acme/app`, `acme/*` or `*`. */
  repos: string[]
  /** ISO 8601. */
  expiresAt?: string
  /** Confines the token to one namespace of those repositories. */
  namespace?: string
  /** Rules in the syntax of `hideRefs`, applied after the repository's. `!` reveals. */
  hideRefs?: string[]
  /** If present, the only refs that the token may change. `*` matches anything. */
  writeRefs?: string[]
}

export interface Token extends Grant {
  id: string
  name: string
  createdAt: string
  /** For a name that came to it by a rename, when. It has had the others since `createdAt`. */
  scopedAt?: Record<string, number>
  /** The id of the issuer that it came by. It ends when that is removed, or its rules change. */
  issuer?: string
  /** For a person's own token, who they are. It is the same for all of theirs. */
  holder?: string
  /** Tells a holder's tokens apart. */
  label?: string
  /** A browser got it straight from the provider. */
  isSession?: true
}

type Dated = Partial<Pick<Token, 'createdAt' | 'scopedAt'>>

export const scopedSince = ({ createdAt, scopedAt }: Dated, scope: string): number =>
  scopedAt?.[scope] ?? (createdAt ? Date.parse(createdAt) : 0)

/** An exact name that a token got after a repository was deleted means another repository. */
export const coversRepository = (
  token: Dated,
  scope: string,
  { name, deletedAt }: { name: string; deletedAt: number | null },
): boolean =>
  scopeCovers(scope, name) &&
  (scope !== name || !deletedAt || scopedSince(token, scope) <= deletedAt)

/** The prefix lets secret scanners know a token when they see one. */
export const newTokenSecret = (): string => `plt_${randomName(24)}`

export const isTokenSecret = (secret: string): boolean => /^plt_[0-9a-f]{48}$/.test(secret)

/** A fast hash is enough, since the secret is 192 random bits and not a password. */
export const hashSecret = (secret: string): string =>
  createHash('sha256').update(secret).digest('hex')
