import type { Job } from '../job.ts'

export class MaintenanceJob implements Job {
  async step(): Promise<undefined> {}
}
