import type { JobName } from '../../storage/repository/storage.ts'
import { CdnJob } from './cdn/cdn-job.ts'
import { ImportJob } from './import/import-job.ts'
import type { Job, JobContext } from './job.ts'
import { LfsJob } from './lfs/lfs-job.ts'
import { MaintenanceJob } from './maintenance/maintenance-job.ts'
import { WebhooksJob } from './webhooks/webhooks-job.ts'

export const JOBS = {
  maintenance: MaintenanceJob,
  cdn: CdnJob,
  import: ImportJob,
  lfs: LfsJob,
  webhooks: WebhooksJob,
} satisfies Record<JobName, new (context: JobContext) => Job>
