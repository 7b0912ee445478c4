export type RefusalKind =
  | 'invalid'
  /** The caller has to say who they are. */
  | 'unidentified'
  | 'forbidden'
  | 'missing'
  | 'conflict'
  | 'gone'
  /** The request is sound, but what it names cannot be served this way. */
  | 'unsuitable'
  /** Too many requests within a minute. */
  | 'rate-limited'
  /** Another host has failed. */
  | 'unreachable'
  | 'misconfigured'

/** A refusal whose message is for the caller. Each door shows it in its own form. */
export class Refusal extends Error {
  readonly kind: RefusalKind

  constructor(kind: RefusalKind, message: string) {
    super(message)
    this.kind = kind
  }

  /** Whether the same request may succeed later, with nothing changed on the caller's side. */
  get mayPass(): boolean {
    return this.kind === 'unreachable' || this.kind === 'misconfigured'
  }
}
