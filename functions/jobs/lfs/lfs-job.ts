// Gives a new fork its own copy of the LFS objects that its history points at, and of no others:
// what only the source's hidden refs name stays behind.

import { streamSpan } from '../../../storage/bucket/read.ts'
import { MiB } from '../../../storage/format/bytes.ts'
import { BLOB } from '../../../storage/format/object.ts'
import { searching } from '../../../storage/objects/needs.ts'
import { selectReachable } from '../../../storage/objects/select/closures.ts'
import { Repository } from '../../../storage/repository/repository.ts'
import { retainedTips } from '../../../storage/repository/tips.ts'
import { migrate } from '../../../storage/runtime/migrate.ts'
import {
  findAmong,
  lfsBorrower,
  lfsKey,
  storeLfsObject,
} from '../../operations/large-files/object-store.ts'
import { POINTER_BYTES, parsePointer } from '../../operations/large-files/pointer.ts'
import type { Job, JobContext } from '../job.ts'

const MIGRATIONS = ['CREATE TABLE wanted (oid TEXT PRIMARY KEY) WITHOUT ROWID']

const OBJECTS_A_STEP = 200
const BYTES_A_STEP = 1024 * MiB

/** Among the objects of one layer. */
async function* pointedAt(repository: Repository, at: number): AsyncGenerator<string> {
  const store = repository.storeOf(repository.state.layers.slice(at), { isPartial: at > 0 })
  const { endObject } = store.layers[0]
  using _memory = await repository.storage.memory.reserve(searching(store, endObject * 8))
  store.useLargeCache()
  const { objects } = await selectReachable(store, await retainedTips(repository))
  const reached = objects.toArray(0, endObject)
  await store.loadEntries(reached)
  const candidates = reached.filter((object) => {
    const size = store.sizeOf(object)
    return store.type(object) === BLOB && size >= POINTER_BYTES.least && size <= POINTER_BYTES.most
  })
  for await (const [, content] of store.reader.readAll(candidates)) {
    const pointer = parsePointer(content)
    if (pointer) yield pointer.oid
  }
}

export class LfsJob implements Job {
  readonly #context: JobContext

  constructor(context: JobContext) {
    this.#context = context
    migrate(context.storage, MIGRATIONS)
  }

  async step(): Promise<number | undefined> {
    const { deployment, repository: id, storage } = this.#context
    const repository = await Repository.open(deployment.storage, id, { latest: true })
    // Set once the list of wanted objects is complete, and kept until the lenders are released.
    const lenders = storage.kv.get<string[]>('lenders')
    if (!lenders) {
      if (!repository?.state.lfsLenders) return undefined
      // By id, since a layer that a repack makes meanwhile may hold what was in one not yet scanned.
      const scanned = storage.kv.get<string[]>('scanned') ?? []
      const { layers, lfsLenders } = repository.state
      const at = layers.findIndex((layer) => !scanned.includes(layer.id))
      for await (const oid of at < 0 ? [] : pointedAt(repository, at)) {
        storage.sql.exec('INSERT OR IGNORE INTO wanted VALUES (?)', oid)
      }
      if (at < 0 || at === layers.length - 1) storage.kv.put('lenders', lfsLenders)
      else storage.kv.put('scanned', [...scanned, layers[at].id])
      return Date.now()
    }
    if (repository && (await this.#copySome(lenders))) return Date.now()
    if (repository?.state.lfsLenders) await repository.coordinator.forgetLfsLenders()
    for (const lender of lenders) {
      await deployment.storage.coordinator(lender).release(lfsBorrower(id))
    }
    storage.kv.delete('lenders')
    storage.kv.delete('scanned')
    return undefined
  }

  /** False if there was nothing left to copy. */
  async #copySome(lenders: string[]): Promise<boolean> {
    const { deployment, repository: id, storage } = this.#context
    const { bucket } = deployment.storage
    const query = 'SELECT oid FROM wanted LIMIT ?'
    const wanted = storage.sql.exec<{ oid: string }>(query, OBJECTS_A_STEP).toArray()
    let bytes = 0
    for (const { oid } of wanted) {
      const file = await findAmong(bucket, [id, ...lenders], oid)
      if (file && file.key !== lfsKey(id, oid)) {
        const chunks = streamSpan(bucket, file.key, { offset: 0, length: file.size })
        await storeLfsObject(deployment.storage, id, { oid, size: file.size }, chunks)
        bytes += file.size
      }
      storage.sql.exec('DELETE FROM wanted WHERE oid = ?', oid)
      if (bytes >= BYTES_A_STEP) break
    }
    return wanted.length > 0
  }
}
