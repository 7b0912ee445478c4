// The LFS objects that a local repository has for the refs that were imported.

import { existsSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'
import type { LfsTally } from '../../functions/services/jobs/lfs.ts'
import { fromByteString } from '../../storage/format/bytes.ts'
import { POINTER_BYTES, parsePointer } from '../../storage/format/lfs-pointer.ts'
import type { LfsObject } from '../backup/layout.ts'
import { batchesOf, uploadLfsObjects } from '../backup/lfs.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { attemptGit, git } from '../git.ts'
import type { LocalRepository } from '../import/local-repository.ts'
import { revisions } from '../import/local-repository.ts'

const BLOBS_AT_ONCE = 10_000

async function pointersIn({ cwd, refs }: LocalRepository): Promise<LfsObject[]> {
  const filter = `--filter=combine:object:type=blob+blob:limit=${POINTER_BYTES.most + 1}`
  const query = [
    'rev-list',
    '--objects',
    '--no-object-names',
    filter,
    '--filter-provided-objects',
    '--stdin',
  ]
  const blobs = (await git(query, { cwd, input: revisions(refs.values(), []) }))
    .split('\n')
    .filter(Boolean)
  const found = new Map<string, LfsObject>()
  for (const batch of batchesOf(blobs, BLOBS_AT_ONCE)) {
    const { stdout } = await attemptGit(['cat-file', '--batch=%(objectsize)'], {
      cwd,
      input: revisions(batch, []),
      encoding: 'latin1',
    })
    for (let at = 0; at < stdout.length; ) {
      const start = stdout.indexOf('\n', at) + 1
      const end = start + Number(stdout.slice(at, start))
      const pointer = parsePointer(fromByteString(stdout.slice(start, end)))
      if (pointer) found.set(pointer.oid, pointer)
      at = end + 1
    }
  }
  return [...found.values()]
}

/** Undefined if git-lfs has never been at work in it. */
export async function importLocalLfs(
  source: LocalRepository,
  destination: RepositoryClient,
): Promise<LfsTally | undefined> {
  const { cwd } = source
  const common = resolve(cwd, await git(['rev-parse', '--git-common-dir'], { cwd }))
  const storage = resolve(
    common,
    (await attemptGit(['config', '--path', 'lfs.storage'], { cwd })).stdout.trim() || 'lfs',
  )
  if (!existsSync(storage)) return undefined
  const fileOf = (oid: string): string =>
    join(storage, 'objects', oid.slice(0, 2), oid.slice(2, 4), oid)
  const pointers = await pointersIn(source)
  const present = pointers.filter(
    ({ oid, size }) => statSync(fileOf(oid), { throwIfNoEntry: false })?.size === size,
  )
  await uploadLfsObjects(destination, fileOf, present)
  const missing = pointers.length - present.length
  const error =
    missing > 0
      ? 'this clone lacks them; run `git lfs fetch --all` in it, and import again'
      : undefined
  return pointers.length > 0 ? { copied: present.length, missing, error } : undefined
}
