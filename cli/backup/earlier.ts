// A backup's folder goes by a name, and names pass from one repository to another. What another
// repository left there is moved aside, never overwritten.

import { createReadStream, existsSync, renameSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { z } from 'zod'
import type { Ref, Repository } from '../../client/schema.ts'
import { readBundleHeader } from '../../storage/format/bundle.ts'
import { ByteReader } from '../../storage/format/byte-reader.ts'
import { encodeText } from '../../storage/format/bytes.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { note } from '../terminal/output.ts'
import { readJsonFile } from '../text-input.ts'
import { replaceFile } from './files.ts'
import { ASIDE_MARK, bundleFile, manifestFile } from './layout.ts'

const SourceSchema = z.object({ id: z.string() })

/** Beside backup.json and not in it, so that every release can read that. */
const sourceFile = (folder: string): string => join(folder, 'source.json')

/** The first release did not note its source. Its backup is this repository's if they share a tip. */
async function isOfSame(
  folder: string,
  { api, path }: RepositoryClient,
  { id, createdAt }: Repository,
): Promise<boolean> {
  if (existsSync(sourceFile(folder)))
    return readJsonFile(sourceFile(folder), SourceSchema).id === id
  const file = bundleFile(folder)
  if (!existsSync(file)) return !existsSync(manifestFile(folder))
  const reader = new ByteReader(createReadStream(file))
  const header = await readBundleHeader(reader).catch(() => undefined)
  await reader.close()
  if (!header || statSync(file).mtimeMs < Date.parse(createdAt)) return false
  const refs = await api.list<Ref>(`${path}/refs`, { all: true, limit: 1000 })
  return refs.some(({ name, oid }) => oid && header.refs.get(encodeText(name)) === oid)
}

/** One rename, so that the earlier backup is whole wherever this stops. */
export function setAside(folder: string, reason: string): void {
  const aside = `${folder}${ASIDE_MARK}${new Date().toISOString().replaceAll(':', '')}`
  renameSync(folder, aside)
  note(`${reason}, so the earlier backup has been moved to ${aside}`)
}

export async function noteSource(folder: string, { id }: Repository): Promise<void> {
  await replaceFile(sourceFile(folder), `${JSON.stringify({ id })}\n`, async () => {})
}

/** Makes `folder` this repository's to overwrite. */
export async function claimFolder(
  folder: string,
  client: RepositoryClient,
  repository: Repository,
): Promise<void> {
  if (!(await isOfSame(folder, client, repository))) {
    setAside(folder, `${client.name} may not be the repository that was backed up here`)
  }
  await noteSource(folder, repository)
}
