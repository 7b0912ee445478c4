import type { Job } from '../job.ts'

export class WebhooksJob implements Job {
  async step(): Promise<undefined> {}
}
