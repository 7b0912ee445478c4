// What an import is cut from: a repository on this machine, or a bundle unpacked into one.

import { createReadStream, mkdirSync, statSync } from 'node:fs'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import type { BundleHeader } from '../../storage/format/bundle.ts'
import { readBundleHeader } from '../../storage/format/bundle.ts'
import { ByteReader } from '../../storage/format/byte-reader.ts'
import type { ByteString } from '../../storage/format/bytes.ts'
import { InvalidData } from '../../storage/format/invalid-data.ts'
import {
  formatCount,
  LAYER_LIMITS,
  MAX_OBJECTS,
  MAX_PACK_BYTES,
  overLimit,
} from '../../storage/format/limits.ts'
import type { HashAlgorithm, ObjectFormat, Oid } from '../../storage/format/object-id.ts'
import { HASHES } from '../../storage/format/object-id.ts'
import { PACK_HEADER_BYTES, parsePackHeader } from '../../storage/format/pack-entry.ts'
import { HEADS } from '../../storage/format/ref-name.ts'
import { DEFAULT_REF_PATTERNS, refSelector } from '../../storage/format/ref-selection.ts'
import { Failure } from '../failure.ts'
import { attemptGit, git } from '../git.ts'
import { scratchFolder } from '../scratch-folder.ts'
import { note } from '../terminal/output.ts'

export type Refs = Map<ByteString, Oid>

export interface LocalRepository {
  /** What the user named. It is the same in every run. */
  origin: string
  /** The Git directory. */
  cwd: string
  hash: HashAlgorithm
  refs: Refs
  head?: ByteString
  /** In place of `head`, for a bundle. */
  headOid?: Oid
  /** The stored names of branches that their namespace's HEAD is known to name. */
  namespaceHeads?: ByteString[]
}

export async function openLocal(
  path: string,
  patterns = DEFAULT_REF_PATTERNS,
): Promise<LocalRepository> {
  const query = [
    'rev-parse',
    '--is-shallow-repository',
    '--show-object-format',
    '--show-prefix',
    '--absolute-git-dir',
  ]
  const { status, stdout, stderr } = await attemptGit(query, { cwd: path })
  if (status !== 0) throw new Failure(`${path} is not a Git repository: ${stderr.trim()}`)
  const [isShallow, format, prefix, cwd] = stdout.split('\n')
  // Git looks upward for a repository, and that may not be one that the user means to send.
  if (prefix)
    throw new Failure(`${path} is a folder inside a repository; give the repository's own path`)
  if (isShallow === 'true')
    throw new Failure(`${path} is a shallow clone; run \`git fetch --unshallow\` in it first`)
  const options = { cwd, encoding: 'latin1' } as const
  const listing = await git(['for-each-ref', '--format=%(refname) %(objectname)'], options)
  const isSelected = refSelector(patterns)
  const all = listing.split('\n').map((line) => line.split(' ') as [ByteString, Oid])
  const head = (await attemptGit(['symbolic-ref', '-q', 'HEAD'], options)).stdout.replace(/\n$/, '')
  return {
    origin: cwd,
    cwd,
    hash: HASHES[format as ObjectFormat],
    refs: new Map(all.filter(([name]) => isSelected(name))),
    head: head.startsWith(HEADS) ? head : undefined,
  }
}

/** Not the temporary folder, which is often in memory. */
export const importCache = (): string =>
  join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'packlane', 'imports')

export async function readHeader(file: string): Promise<BundleHeader & { objects: number }> {
  const reader = new ByteReader(createReadStream(file))
  try {
    const header = await readBundleHeader(reader)
    const hasPack = await reader.fill(PACK_HEADER_BYTES)
    return { ...header, objects: hasPack ? parsePackHeader(reader.peek()) : 0 }
  } catch (error) {
    throw error instanceof InvalidData ? new Failure(`${file}: ${error.message}`) : error
  } finally {
    await reader.close()
  }
}

/** A bundle gives only HEAD's id, so its branch is guessed, as `git clone` does. */
export function branchAtHead(
  refs: Refs,
  scope: ByteString,
  preferred = '',
): ByteString | undefined {
  const [oid, heads] = [refs.get(`${scope}HEAD`), scope + HEADS]
  const likeliestFirst = [preferred, `${heads}main`, `${heads}master`, ...refs.keys()]
  return oid && likeliestFirst.find((name) => name.startsWith(heads) && refs.get(name) === oid)
}

/**
 * For a bundle of over `mostBytes`, or of more objects than a layer has, a repository with its objects, which `using` removes. Undefined
 * for one that can go as it is, or that must, because it builds on history that it does not hold.
 */
export async function unpackIfLarge(
  file: string,
  patterns = DEFAULT_REF_PATTERNS,
  mostBytes = MAX_PACK_BYTES,
): Promise<(LocalRepository & Disposable) | undefined> {
  const { hash, refs, hasPrerequisites, objects } = await readHeader(file)
  const isSmall = statSync(file).size <= mostBytes && objects <= LAYER_LIMITS.objects
  if (isSmall || hasPrerequisites) return undefined
  const isSelected = refSelector(patterns)
  if (objects > MAX_OBJECTS && refs.keys().every((name) => name === 'HEAD' || isSelected(name)))
    throw new Failure(overLimit(`${file} has ${formatCount(objects)} objects`, MAX_OBJECTS).message)
  note(`Unpacking ${file}, to send it in slices`)
  mkdirSync(importCache(), { recursive: true, mode: 0o700 })
  using onFailure = new DisposableStack()
  const folder = onFailure.use(scratchFolder(importCache()))
  const [origin, cwd] = [resolve(file), folder.path]
  await git(['init', '--quiet', '--bare', '--template=', `--object-format=${hash.name}`], { cwd })
  await git(['--git-dir', cwd, 'bundle', 'unbundle', origin])
  onFailure.move()
  return {
    origin,
    cwd,
    hash,
    refs: new Map(refs.entries().filter(([name]) => isSelected(name))),
    headOid: refs.get('HEAD'),
    [Symbol.dispose]: folder[Symbol.dispose],
  }
}

export const isAncestor = async ({ cwd }: LocalRepository, from: Oid, to: Oid): Promise<boolean> =>
  (await attemptGit(['--git-dir', cwd, 'merge-base', '--is-ancestor', from, to])).status === 0

/** For `git rev-list --stdin`. */
export const revisions = (wanted: Iterable<Oid>, held: Iterable<Oid>): string =>
  [...wanted, ...Array.from(held, (oid) => `^${oid}`)].map((line) => `${line}\n`).join('')
