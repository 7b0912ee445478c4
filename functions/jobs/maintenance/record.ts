// What maintenance remembers between steps, and how the API shows it.
import type { Layer, PackContent } from '../../../storage/objects/layer.ts'
import type { JobFailure } from '../job.ts'
import type { Findings } from './integrity.ts'
import type { CloneCost } from './policy.ts'
import type { Rewrite } from './rewrite.ts'
import type { FreedBorrowers } from './sweep.ts'

export interface MaintenanceRecord {
  /** Asked for through the API, and not yet begun. */
  asked?: 'repack' | 'purge'
  rewrite?: Rewrite
  /** A purge has begun, and its files are not all gone. */
  purging: boolean
  /** When its repack was committed, and when next to try deleting what a fork still holds back. */
  purgedAt?: number
  purgeRetryAt?: number
  /** An integrity check, and the layer that it has come to. */
  check?: Findings & { layer: number }
  integrity?: Findings & { time: number }
  /** The version that `cost` and the manifest describe, and when a later one was first seen. */
  assessedVersion?: number
  changedSince?: number
  cost?: CloneCost
  /** Ref log entries have expired since the last prune. */
  pruneDue: boolean
  repackedAt?: number
  sweptAt?: number
  freed: FreedBorrowers
}

export const EMPTY_RECORD: MaintenanceRecord = { purging: false, pruneDue: false, freed: {} }

export interface MaintenanceStatus {
  state: 'idle' | 'running'
  task?: 'merge' | 'repack' | 'purge' | 'integrity'
  phase?: 'planning' | 'writing' | 'committing' | 'deleting' | 'checking'
  done?: number
  total?: number
  failure?: { message: string; time: string; attempts: number }
  layers: number
  packs: { name: string; content: PackContent; bytes: number; objects: number }[]
  /** Estimates as of the last quiet moment: a full clone's bytes, and how many can come by URI. */
  cloneBytes: number
  prebuiltBytes: number
  repackedAt?: string
  integrity?: Findings & { time: string }
}

type Activity = Pick<MaintenanceStatus, 'task' | 'phase' | 'done' | 'total'>

function activity(
  { asked, rewrite, purging, check }: MaintenanceRecord,
  layers: number,
): Activity | undefined {
  if (check)
    return {
      task: 'integrity',
      phase: 'checking',
      done: Math.min(check.layer, layers),
      total: layers,
    }
  if (rewrite) {
    const { kind, repack, result } = rewrite
    const phase = result ? 'committing' : repack ? 'writing' : 'planning'
    return { task: purging ? 'purge' : kind, phase, done: repack?.written, total: repack?.total }
  }
  if (asked) return { task: asked, phase: 'planning' }
  return purging ? { task: 'purge', phase: 'deleting' } : undefined
}

const iso = (time: number): string => new Date(time).toISOString()

export function describeMaintenance(
  record: MaintenanceRecord,
  failure: JobFailure | undefined,
  layers: Layer[],
): MaintenanceStatus {
  const { cost, integrity, repackedAt } = record
  const current = activity(record, layers.length)
  return {
    state: current ? 'running' : 'idle',
    ...current,
    failure: failure && { ...failure, time: iso(failure.time) },
    layers: layers.length,
    packs: layers
      .flatMap(({ packs }) => packs)
      .map(({ name, content, bytes, objects }) => ({ name, content, bytes, objects })),
    cloneBytes: cost?.cloneBytes ?? 0,
    prebuiltBytes: cost?.prebuiltBytes ?? 0,
    repackedAt: repackedAt ? iso(repackedAt) : undefined,
    integrity: integrity && { ...integrity, time: iso(integrity.time) },
  }
}
