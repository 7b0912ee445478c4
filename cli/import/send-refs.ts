// One import from a local repository: a bundle of some refs, less what the server holds.

import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Import } from '../../client/schema.ts'
import { encodeBundleHeader } from '../../storage/format/bundle.ts'
import { type ByteString, fromByteString } from '../../storage/format/bytes.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { Failure } from '../failure.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { importCache, revisions } from './local-repository.ts'
import { type ImportOptions, uploadBundle } from './upload.ts'

async function writeBundle(
  cwd: string,
  file: string,
  header: ByteString,
  input: string,
  isThin: boolean,
): Promise<void> {
  await using draft = await open(`${file}.draft`, 'w', 0o600)
  await draft.writeFile(fromByteString(header))
  const progress = process.stderr.isTTY ? '--all-progress' : '--quiet'
  const args = [
    '--git-dir',
    cwd,
    'pack-objects',
    '--revs',
    ...(isThin ? ['--thin'] : []),
    '--delta-base-offset',
    '--stdout',
    progress,
  ]
  const child = spawn('git', args, { stdio: ['pipe', draft.fd, 'inherit'] })
  child.stdin?.on('error', () => child.stdin?.destroy()).end(input)
  const [status] = await once(child, 'close')
  if (status !== 0) throw new Failure('git pack-objects failed')
  await rename(`${file}.draft`, file)
}

export const digest = (text: string): string =>
  createHash('sha256').update(text).digest('hex').slice(0, 32)

/** Git does not make the same pack twice, so the bundle is kept until its import has ended. */
export async function sendRefs(
  local: LocalRepository,
  held: Iterable<Oid>,
  destination: RepositoryClient,
  options: ImportOptions,
  slice?: { listed: Refs },
): Promise<Import> {
  const header = encodeBundleHeader(local.hash, slice?.listed ?? local.refs)
  const input = revisions(local.refs.values(), held)
  const target = digest(`${local.origin} ${destination.api.cloneUrl(destination.name)}`)
  const file = join(importCache(), target, `${digest(header + input)}.bundle`)
  const forget = (): Promise<void> => rm(dirname(file), { recursive: true, force: true })
  if (!existsSync(file)) {
    await forget()
    await mkdir(dirname(file), { recursive: true, mode: 0o700 })
    // To complete a thin slice, the server would read from all the slices before it.
    await writeBundle(local.cwd, file, header, input, !slice)
  }
  const status = await uploadBundle(destination, file, options)
  await forget()
  return status
}
