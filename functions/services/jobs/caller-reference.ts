import type { Basis } from '../../../storage/directory/issuer.ts'

/** Who asked for a job's work. They are looked up again for every step, so that revoking takes effect. */
export interface CallerReference {
  /** A token's id. */
  caller: string
  /** For a signed token, which is stored nowhere else. */
  signed?: { name: string; holder?: string; issuer: string; expiresAt?: string; basis: Basis }
}
