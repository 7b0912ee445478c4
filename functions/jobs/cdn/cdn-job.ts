import type { Job } from '../job.ts'

export class CdnJob implements Job {
  async step(): Promise<undefined> {}
}
