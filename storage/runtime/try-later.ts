const RETRY_AFTER_SECONDS = 10

/** A refusal that is nobody's fault, and that may pass. Its message is for the client. */
export class TryLater extends Error {
  override name = 'TryLater'
  readonly seconds = RETRY_AFTER_SECONDS

  constructor(problem: string, options?: ErrorOptions) {
    super(`${problem}; try again in ${RETRY_AFTER_SECONDS} seconds`, options)
  }
}
