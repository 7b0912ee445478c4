// The batch API: for each object, where to send it or fetch it from. git-lfs's docs/api/batch.md.

import { z } from 'zod'
import { encodeText, formatBytes } from '../../storage/format/bytes.ts'
import type { LfsObject } from '../../storage/format/lfs-pointer.ts'
import { randomName } from '../../storage/format/object-id.ts'
import type { Repository } from '../../storage/repository/repository.ts'
import { formatAddress } from '../access/address.ts'
import { requireSomeRef } from '../access/caller.ts'
import { openDestination, openView } from '../access/open-repository.ts'
import type { AppContext } from '../http/context.ts'
import { HttpError } from '../http/http-error.ts'
import { claimName } from '../operations/hosting/first-push.ts'
import {
  findLfsObject,
  isLfsOid,
  lfsKey,
  MAX_LFS_OBJECT_BYTES,
  stagingKey,
} from '../operations/large-files/object-store.ts'
import { lfsJson, readLfsBody } from './lfs-http.ts'

/** git-lfs sends 100. Each costs a call to the bucket. */
const MAX_BATCH_OBJECTS = 1000
/** git-lfs asks again for a URL that has expired before its turn. */
const PRESIGNED_SECONDS = 3600

const Batch = z.object({
  operation: z.enum(['download', 'upload']),
  transfers: z.array(z.string()).nullish(),
  hash_algo: z.string().nullish(),
  // Only a hint, so one of another shape is no error.
  ref: z
    .object({ name: z.string().startsWith('refs/') })
    .optional()
    .catch(undefined),
  objects: z.array(z.object({ oid: z.string().max(200), size: z.number() })),
})

interface Action {
  href: string
  header?: Record<string, string>
  expires_in?: number
}

/** Without either, the server has the object already. */
interface Answer {
  actions?: { download?: Action; upload?: Action; verify?: Action }
  error?: { code: number; message: string }
}

/** One of the Worker's own routes, under `objects/`. */
type Route = (path: string) => Action

const refusal = (code: number, message: string): Answer => ({ error: { code, message } })

function objectProblem({ oid, size }: LfsObject): string | undefined {
  if (!isLfsOid(oid)) return 'the oid is not a SHA-256 in lower-case hex'
  if (!Number.isInteger(size) || size < 0) return 'the size is not a number of bytes'
  if (size <= MAX_LFS_OBJECT_BYTES) return undefined
  return `the object is over the limit of ${formatBytes(MAX_LFS_OBJECT_BYTES)}`
}

async function presigned(repository: Repository, key: string, method: 'GET' | 'PUT') {
  const href = await repository.storage.bucket.presign?.(key, {
    method,
    seconds: PRESIGNED_SECONDS,
  })
  return href ? { href, expires_in: PRESIGNED_SECONDS } : undefined
}

const otherSize = (size: number): Answer => refusal(422, `the stored object has ${size} bytes`)

async function download(repository: Repository, object: LfsObject, route: Route): Promise<Answer> {
  const file = await findLfsObject(repository, object.oid)
  if (!file) return refusal(404, 'the object has not been uploaded to this repository')
  if (file.size !== object.size) return otherSize(file.size)
  // A borrowed file may be gone before a presigned URL expires.
  const isOwn = file.key === lfsKey(repository.id, object.oid)
  const direct = isOwn ? await presigned(repository, file.key, 'GET') : undefined
  return { actions: { download: direct ?? route(object.oid) } }
}

async function upload(repository: Repository, object: LfsObject, route: Route): Promise<Answer> {
  const { oid, size } = object
  // A borrowed object does not count: a fork copies only those that its first refs reach.
  const file = await repository.storage.bucket.head(lfsKey(repository.id, oid))
  if (file) return file.size === size ? {} : otherSize(file.size)
  const staged = randomName()
  const direct = await presigned(repository, stagingKey(repository.id, staged), 'PUT')
  if (!direct) return { actions: { upload: route(`${oid}?size=${size}`) } }
  return { actions: { upload: direct, verify: route(`verify/${staged}`) } }
}

async function openFor(c: AppContext, operation: 'download' | 'upload', ref?: string) {
  if (operation === 'download') return openView(c)
  // git-lfs uploads before git pushes, so it may be the first to need the repository.
  const { address, repository, caller } = await openDestination(c)
  if (!repository) requireSomeRef(caller, ref && encodeText(ref))
  return {
    repository: repository ?? (await claimName(c.env, address.name, 'sha1')),
    namespace: address.namespace,
  }
}

export async function batch(c: AppContext): Promise<Response> {
  const { operation, transfers, hash_algo, ref, objects } = await readLfsBody(c, Batch)
  c.env.log.fields.command = `lfs ${operation} batch`
  if (objects.length > MAX_BATCH_OBJECTS) {
    throw new HttpError(413, `the batch is over the limit of ${MAX_BATCH_OBJECTS} objects`)
  }
  if (transfers?.length && !transfers.includes('basic')) {
    throw new HttpError(422, "only the 'basic' transfer is supported")
  }
  if (hash_algo && hash_algo !== 'sha256') throw new HttpError(409, 'objects are named by sha256')

  const { repository, namespace } = await openFor(c, operation, ref?.name)
  if (operation === 'upload' && objects.length > 0)
    await c.env.job(repository.id, 'lfs').claim(objects.map(({ oid }) => oid).filter(isLfsOid))
  const address = formatAddress({ name: repository.name, namespace })
  const authorization = c.req.header('authorization')
  const route: Route = (path) => ({
    href: `${c.env.origin}/${address}.git/info/lfs/objects/${path}`,
    header: authorization ? { Authorization: authorization } : undefined,
  })
  const answer = async (object: LfsObject): Promise<Answer> => {
    const problem = objectProblem(object)
    if (problem) return refusal(422, problem)
    return (operation === 'download' ? download : upload)(repository, object, route)
  }
  const answers = await Promise.all(
    objects.map(async (object) => ({ ...object, authenticated: true, ...(await answer(object)) })),
  )
  return lfsJson(c, { transfer: 'basic', objects: answers, hash_algo: 'sha256' })
}
