import { type ByteString, type Chunks, concat, copyOf, MiB } from '../../../storage/format/bytes.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import { HEADS, TAGS } from '../../../storage/format/ref-name.ts'
import { Lease } from '../../../storage/memory.ts'
import { DEFAULT_READER_CACHE_BYTES } from '../../../storage/objects/read/object-reader.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { readCommits } from '../../browse/commit.ts'
import { browsingBytes } from '../../browse/history-index.ts'
import { type Revision, resolveRevision } from '../../browse/revision.ts'
import { subjectOf, toUrlPath } from '../../browse/url-bytes.ts'
import { HttpError } from '../../http-error.ts'
import { contentBytes, STREAM_BYTES } from '../../memory-needs.ts'
import type { AppContext } from '../../services.ts'
import { streamedBody } from '../../streamed-body.ts'
import { cacheHeaders, isUnchanged } from '../revalidation.ts'
import { type Archive, readEntries } from './archive-entry.ts'
import { batched, gzip } from './compress.ts'
import { placeholdersOf } from './conversions.ts'
import { MAX_ARCHIVE_ENTRIES, planArchive } from './plan-archive.ts'
import { tar } from './tar.ts'
import { zip } from './zip.ts'

/** A copy is held until it is complete, since the cache wants to know the length. */
const MOST_CACHED_BYTES = 4 * MiB
const CACHED_SECONDS = 24 * 60 * 60
const BYTES_AN_ENTRY = 250

const FORMATS: Record<string, { type: string; write(archive: Archive): Chunks }> = {
  'tar.gz': { type: 'application/gzip', write: (archive) => gzip(tar(archive)) },
  zip: { type: 'application/zip', write: (archive) => batched(zip(archive)) },
}

const archivingBytes = (store: ObjectStore, entries: number): number =>
  contentBytes(store, DEFAULT_READER_CACHE_BYTES * 1.5 + MOST_CACHED_BYTES) +
  Math.min(entries, MAX_ARCHIVE_ENTRIES) * BYTES_AN_ENTRY

/** `app-1.0` for the tag `1.0`, `app-fix-login` for the branch `fix/login`. */
function folderName(view: RepositoryView, { name }: Revision): ByteString {
  const version = name.replace(/^refs\/(heads|tags)\//, '').replace(/[^\w.+\x80-\xff-]/g, '-')
  return `${view.repository.name.split('/')[1]}-${version.slice(0, 150)}`
}

/** The visible branches and tags at a commit, as `git log --decorate` lists them. */
function decorations(view: RepositoryView, commit: Oid): ByteString {
  const names = [...view.refs(HEADS), ...view.refs(TAGS)]
    .filter(({ oid, peeled }) => (peeled?.oid ?? oid) === commit)
    .map(({ name }) => name)
    .reverse()
  const label = (name: ByteString): ByteString =>
    name.startsWith(TAGS) ? `tag: ${name.slice(TAGS.length)}` : name.slice(HEADS.length)
  const head = names.filter((name) => name === view.head).map((name) => `HEAD -> ${label(name)}`)
  return [...head, ...names.filter((name) => name !== view.head).map(label)].join(', ')
}

async function* keepIfSmall(key: string, chunks: Chunks): AsyncGenerator<Uint8Array> {
  const kept: Uint8Array[] = []
  let bytes = 0
  for await (const chunk of chunks) {
    bytes += chunk.length
    if (bytes <= MOST_CACHED_BYTES) kept.push(copyOf(chunk))
    else kept.length = 0
    yield chunk
  }
  if (bytes > MOST_CACHED_BYTES) return
  const headers = { 'cache-control': `max-age=${CACHED_SECONDS}` }
  await caches.default
    .put(key, new Response(concat(kept), { headers }))
    .catch((error) => console.warn(`an archive was not cached: ${error}`))
}

async function* releasing(resources: Disposable, chunks: Chunks): AsyncGenerator<Uint8Array> {
  using _resources = resources
  yield* chunks
}

/** `/<owner>/<repo>/archive/<revision>.tar.gz` or `.zip` */
export async function downloadArchive(c: AppContext, view: RepositoryView): Promise<Response> {
  const { store } = view
  c.env.log.fields.command = 'download archive'
  const [, name, extension] = /^(.+)\.(tar\.gz|zip)$/s.exec(subjectOf(c.req.url)) ?? []
  if (!name) throw new HttpError(404, "an archive's name ends in .tar.gz or .zip")
  using resources = new DisposableStack()
  const lease = resources.use(
    await Lease.acquire(browsingBytes(store) + archivingBytes(store, store.size)),
  )
  const revision = await resolveRevision(view, name)
  const top = folderName(view, revision)
  const file = `${toUrlPath(top)}.${extension}`
  const etag = `W/"${revision.oid}"`
  const headers = {
    ...cacheHeaders(etag, revision),
    'content-type': FORMATS[extension].type,
    'content-disposition': `attachment; filename="${file}"; filename*=UTF-8''${file}`,
  }
  if (isUnchanged(c, etag)) return new Response(null, { status: 304, headers })
  if (c.req.raw.method === 'HEAD') return new Response(null, { headers })

  // The caller has been shown to see this commit, and no route leads to the key from outside.
  const key = `${c.env.origin}/assets/archives/v1/${view.repository.id}/${revision.oid}/${file}`
  const cached = await caches.default.match(key)
  if (cached) return new Response(cached.body, { headers })

  const [plan, [commit]] = await Promise.all([
    planArchive(store, revision.node),
    readCommits(store, [revision.node]),
  ])
  lease.shrink(STREAM_BYTES + archivingBytes(store, plan.length))
  // Substitutions can name refs, which differ from one caller to the next.
  const substitutes = plan.some(({ conversions }) => conversions?.substitute)
  const placeholders = placeholdersOf(commit, substitutes ? decorations(view, commit.oid) : '')
  const entries = readEntries(store, plan, top, placeholders)
  const chunks = FORMATS[extension].write({
    commit: commit.oid,
    time: commit.committer.time,
    entries,
  })
  const body = releasing(resources.move(), substitutes ? chunks : keepIfSmall(key, chunks))
  return new Response(streamedBody(c.env, body), { headers })
}
