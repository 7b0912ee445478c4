import { createHash } from 'node:crypto'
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
}

/** The prefix lets secret scanners know a token when they see one. */
export const newTokenSecret = (): string => `plt_${randomName(24)}`

export const isTokenSecret = (secret: string): boolean => /^plt_[0-9a-f]{48}$/.test(secret)

/** A fast hash is enough, since the secret is 192 random bits and not a password. */
export const hashSecret = (secret: string): string =>
  createHash('sha256').update(secret).digest('hex')
