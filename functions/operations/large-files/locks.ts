import { z } from 'zod'
import type { Lock } from '../../../storage/coordinator/lock-store.ts'
import { MAX_LOCKS } from '../../../storage/coordinator/lock-store.ts'
import { formatCount } from '../../../storage/format/limits.ts'
import { randomName } from '../../../storage/format/object-id.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { Refusal } from '../../services/refusal.ts'

export const LockPath = z
  .string()
  .min(1)
  .max(1024)
  .regex(/^\P{Cc}*$/u, 'control characters are not allowed')
  .refine(
    (path) => path.split('/').every((part) => !/^\.{0,2}$/.test(part)),
    "must lead down from the repository's root, such as 'art/logo.psd'",
  )

/** The path's lock, and whether it is the one asked for. */
export async function takeLock(
  repository: Repository,
  wanted: Omit<Lock, 'id'>,
): Promise<{ lock: Lock; isNew: boolean }> {
  const id = randomName(8)
  const lock = await repository.coordinator.addLock({ id, ...wanted })
  if (lock) return { lock, isNew: lock.id === id }
  throw new Refusal(
    'forbidden',
    `the repository is at the limit of ${formatCount(MAX_LOCKS)} locks`,
  )
}

export const lockedAlready = ({ path, ownerName }: Lock): string =>
  `${path} is already locked by ${ownerName}`
