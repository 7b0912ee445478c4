// A shallow clone's pack is costly to make, and CI asks for the same one many times. From the
// second time on it is kept in the bucket, where it can also be offered by URI.

import { writeFile, writeJson } from '../../../storage/bucket/file-writer.ts'
import { copyKey, scratchPeriod } from '../../../storage/bucket/keys.ts'
import type { ReadWindow } from '../../../storage/bucket/read.ts'
import { readJson, readSpan, streamSpan } from '../../../storage/bucket/read.ts'
import { type Chunks, concat, copyOf, MiB } from '../../../storage/format/bytes.ts'
import { randomName, toHex } from '../../../storage/format/object-id.ts'
import { ClientGone } from '../../../storage/memory/account.ts'
import { isolateCache } from '../../../storage/memory/isolate-cache.ts'
import { Pulse } from '../../../storage/memory/pulse.ts'
import type { PackOptions } from '../../../storage/objects/write/plan-pack.ts'
import type { Repository } from '../../../storage/repository/repository.ts'
import { TryLater } from '../../../storage/runtime/try-later.ts'
import type { DownloadablePack } from './pack-location.ts'

/** Outside these, a pack is either cheap to make again or mostly copied anyway. */
const FEWEST_OBJECTS = 100
const MOST_OBJECTS = 200_000
/** What one isolate may store for one repository in half a day, whoever asks. */
const QUOTA_BYTES = 2048 * MiB
const HELD_IN_MEMORY_BYTES = 4 * MiB
const NOTE_BYTES = 300

export interface KeptPack extends DownloadablePack {
  objects: number
}

/** What this isolate knows of a request that it has answered before. */
interface Note {
  pack?: KeptPack
  /** Of the request that is storing the pack. */
  storer?: Pulse
  /** It was not worth keeping, or could not be stored. */
  isUnfit?: boolean
}

type Maker = () => Promise<{ objects: number; chunks: Chunks }>

export class PackKeeper {
  readonly #repository: Repository
  /** Of a small file that names the pack. Isolates may race to write it, and any winner will do. */
  readonly #key: string

  constructor(repository: Repository, cloneKey: string, { offsetDeltas }: PackOptions) {
    // A purge deletes what was kept before it, which must then not be found.
    const parts = [
      cloneKey,
      offsetDeltas ? 'ofs' : 'ref',
      repository.state.layers[0].id,
      repository.state.purges ?? 0,
      scratchPeriod(),
    ]
    this.#repository = repository
    this.#key = copyKey(repository.id, 'generated', `${parts.join('-')}.json`)
  }

  get #note(): Note | undefined {
    return isolateCache.get(this.#key) as Note | undefined
  }

  set #note(note: Note) {
    isolateCache.set(this.#key, note, NOTE_BYTES)
  }

  /** The kept pack. Undefined the first time that this isolate is asked, and if it is not worth keeping. */
  async obtain(make: Maker): Promise<KeptPack | undefined> {
    if (!this.#note) {
      const pack = await readJson<KeptPack>(this.#repository.storage.bucket, this.#key)
      if (pack || !this.#note) {
        this.#note = { pack }
        return pack
      }
    }
    const isFree = (): boolean => !this.#note?.storer?.isAlive
    // Of those who wake together, the first becomes the storer, and the rest wait again.
    while (!isFree()) {
      if (!(await this.#repository.storage.memory.waitUntil(isFree))) return undefined
    }
    const { pack, isUnfit } = this.#note ?? {}
    return pack || isUnfit ? pack : this.#store(make)
  }

  async #store(make: Maker): Promise<KeptPack | undefined> {
    using storer = new Pulse()
    this.#note = { storer }
    const { objects, chunks } = await make()
    try {
      const pack = await this.#write(objects, chunks)
      this.#note = { pack, isUnfit: !pack }
      return pack
    } catch (error) {
      // That this client left, or met a crowd, says nothing of the pack.
      if (error instanceof ClientGone || error instanceof TryLater) throw error
      console.warn(`a generated pack could not be kept: ${error}`)
      this.#note = { isUnfit: true }
      return undefined
    }
  }

  async #write(objects: number, chunks: Chunks): Promise<KeptPack | undefined> {
    const { id, hash, storage } = this.#repository
    const quotaKey = `generated:${id}:${scratchPeriod()}`
    const used = (): number => (isolateCache.get(quotaKey) as number | undefined) ?? 0
    if (objects < FEWEST_OBJECTS || objects > MOST_OBJECTS || used() > QUOTA_BYTES) return undefined
    let tail: Uint8Array = new Uint8Array(0)
    async function* noteTail(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        tail = copyOf(concat([tail, chunk.subarray(-hash.bytes)]).subarray(-hash.bytes))
        yield chunk
      }
    }
    const key = copyKey(id, 'generated', `${randomName()}.pack`)
    const bytes = await writeFile(storage.bucket, key, noteTail())
    isolateCache.set(quotaKey, used() + bytes, NOTE_BYTES)
    const pack = { key, bytes, objects, checksum: toHex(tail) }
    await writeJson(storage.bucket, this.#key, pack)
    return pack
  }

  /** A copy of what the isolate's cache has at `offset`. A view would keep all of the pack alive. */
  #cachedPiece(key: string, offset: number, into: Uint8Array): Uint8Array | undefined {
    const piece = (isolateCache.get(key) as Uint8Array | undefined)?.subarray(
      offset,
      offset + into.length,
    )
    if (piece) into.set(piece)
    return piece && into.subarray(0, piece.length)
  }

  async *chunks({ key, bytes }: KeptPack, window: ReadWindow): AsyncGenerator<Uint8Array> {
    const { bucket, memory } = this.#repository.storage
    if (bytes <= HELD_IN_MEMORY_BYTES && !isolateCache.has(key)) {
      using room = memory.reserveIfIdle({ share: 'buffers', bytes })
      if (room)
        isolateCache.set(key, await readSpan(bucket, key, { offset: 0, length: bytes }), bytes)
    }
    let offset = 0
    for (let buffer = new Uint8Array(0); offset < bytes; ) {
      if (buffer.length !== window.bytes) buffer = new Uint8Array(window.bytes)
      const piece = this.#cachedPiece(key, offset, buffer)
      if (!piece) break
      offset += piece.length
      yield piece
    }
    yield* streamSpan(bucket, key, { offset, length: bytes - offset }, window)
  }
}
