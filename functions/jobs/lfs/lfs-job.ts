import type { Job } from '../job.ts'

export class LfsJob implements Job {
  async step(): Promise<undefined> {}
}
