// File locks. The server keeps them, and git-lfs honours them. git-lfs's docs/api/locking.md.
import { z } from 'zod'
import { randomName } from '../../storage/format/object-id.ts'
import { formatCount } from '../../storage/limits.ts'
import { type Lock, type LockQuery, MAX_LOCKS } from '../../storage/refs/lock-store.ts'
import type { Repository } from '../../storage/repository.ts'
import { isGranted } from '../access/caller.ts'
import { openView } from '../access/open-repository.ts'
import { HttpError } from '../http-error.ts'
import { openDestination } from '../receive-pack/destination.ts'
import type { AppContext } from '../services.ts'
import { lfsJson, readLfsBody, validated } from './lfs-http.ts'

const MOST_LOCKS_A_PAGE = 1000

export const LockPath = z
  .string()
  .min(1)
  .max(1024)
  .regex(/^\P{Cc}*$/u, 'control characters are not allowed')
  .refine(
    (path) => path.split('/').every((part) => !/^\.{0,2}$/.test(part)),
    "must lead down from the repository's root, such as 'art/logo.psd'",
  )

const Paging = z.object({
  cursor: z.string().nullish(),
  limit: z.coerce.number().int().min(0).nullish(),
})
const Search = Paging.extend({ path: z.string().optional(), id: z.string().optional() })

const describe = ({ id, path, lockedAt, ownerName }: Lock) => ({
  id,
  path,
  // The API asks for whole seconds.
  locked_at: new Date(lockedAt).toISOString().replace(/\.\d+/, ''),
  owner: { name: ownerName },
})

/** The path's lock, and whether it is the one asked for. */
export async function takeLock(
  repository: Repository,
  wanted: Omit<Lock, 'id'>,
): Promise<{ lock: Lock; isNew: boolean }> {
  const id = randomName(8)
  const lock = await repository.coordinator.addLock({ id, ...wanted })
  if (lock) return { lock, isNew: lock.id === id }
  throw new HttpError(403, `the repository is at the limit of ${formatCount(MAX_LOCKS)} locks`)
}

export const lockedAlready = ({ path, ownerName }: Lock): string =>
  `${path} is already locked by ${ownerName}`

async function pageOfLocks(
  repository: Repository,
  query: Omit<LockQuery, 'limit'>,
  paging: z.infer<typeof Paging>,
): Promise<{ locks: Lock[]; next_cursor?: string }> {
  const limit = Math.min(paging.limit || MOST_LOCKS_A_PAGE, MOST_LOCKS_A_PAGE)
  const after = paging.cursor ?? ''
  const found = await repository.coordinator.listLocks({ ...query, after, limit: limit + 1 })
  const next_cursor = found.length > limit ? found[limit - 1].id : undefined
  return { locks: found.slice(0, limit), next_cursor }
}

export async function createLock(c: AppContext): Promise<Response> {
  const { repository, namespace, caller } = await openView(c, 'write')
  const { path } = await readLfsBody(c, z.object({ path: LockPath }))
  const owner = { ownerId: caller.id, ownerName: caller.name }
  const wanted = { namespace, path, ...owner, lockedAt: Date.now() }
  const { lock, isNew } = await takeLock(repository, wanted)
  if (isNew) return lfsJson(c, { lock: describe(lock) }, 201)
  return lfsJson(c, { lock: describe(lock), message: lockedAlready(lock) }, 409)
}

export async function listLocks(c: AppContext): Promise<Response> {
  const { repository, namespace } = await openView(c)
  const { path, id, ...paging } = validated(Search, c.req.query())
  const query = { namespace, path: path || undefined, id: id || undefined }
  const { locks, next_cursor } = await pageOfLocks(repository, query, paging)
  return lfsJson(c, { locks: locks.map(describe), next_cursor })
}

/** git-lfs asks before every push. A 404 before the first would make it stop asking for good. */
export async function verifyLocks(c: AppContext): Promise<Response> {
  const { repository, address, caller } = await openDestination(c)
  const paging = await readLfsBody(c, Paging)
  if (!repository) return lfsJson(c, { ours: [], theirs: [] })
  const { namespace } = address
  const { locks, next_cursor } = await pageOfLocks(repository, { namespace }, paging)
  const held = (isOurs: boolean) =>
    locks.filter(({ ownerId }) => (ownerId === caller.id) === isOurs).map(describe)
  return lfsJson(c, { ours: held(true), theirs: held(false), next_cursor })
}

export async function unlock(c: AppContext): Promise<Response> {
  const { repository, namespace, caller } = await openView(c, 'write')
  const { force } = await readLfsBody(c, z.object({ force: z.boolean().nullish() }))
  const id = c.req.param('id') ?? ''
  const [lock] = await repository.coordinator.listLocks({ namespace, id, limit: 1 })
  if (!lock) throw new HttpError(404, 'there is no such lock')
  if (lock.ownerId !== caller.id && !(force && isGranted(caller, 'admin', repository.name))) {
    const advice = 'an admin can unlock it with --force'
    throw new HttpError(403, `${lock.path} is locked by ${lock.ownerName}; ${advice}`)
  }
  await repository.coordinator.removeLock(id)
  return lfsJson(c, { lock: describe(lock) })
}
