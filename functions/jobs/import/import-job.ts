import type { Job } from '../job.ts'

export class ImportJob implements Job {
  async step(): Promise<undefined> {}
}
