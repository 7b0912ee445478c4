import type { PushEvent } from '../../../storage/coordinator/push-outbox.ts'

export interface Outcome {
  /** Null if the receiver did not answer. */
  status: number | null
  /** Null on success. */
  error: string | null
}

export interface Delivery extends Outcome {
  /** Rises with each delivery. */
  number: number
  /** The receiver gets it too, and can drop repeats by it. */
  id: string
  webhook: string
  /** Null for a ping. */
  push: PushEvent | null
  createdAt: number
  attempts: number
  lastAttemptAt: number | null
  /** Null once it has succeeded or been given up. */
  nextAttemptAt: number | null
}

export interface WebhookCalls {
  deliveries(webhook: string, limit: number, before?: number): Delivery[]
  ping(webhook: string): Promise<Delivery>
  redeliver(webhook: string, id: string): Promise<Delivery | undefined>
  forgetWebhook(webhook: string): void
}
