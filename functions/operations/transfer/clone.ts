import { createHash } from 'node:crypto'
import type { Oid } from '../../../storage/format/object-id.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { FetchRequest } from '../../wire/fetch-request.ts'
import { isDeepening } from '../../wire/fetch-request.ts'
import { annotatedTags } from './include-tags.ts'
import { PackKeeper } from './kept-packs.ts'

/** A request from a client that has nothing, which others are likely to make too. */
export class Clone {
  readonly #view: RepositoryView
  readonly #request: FetchRequest
  readonly #wanted: Set<Oid>
  #key: string | undefined
  #keeper: PackKeeper | undefined

  constructor(view: RepositoryView, request: FetchRequest, wanted: Set<Oid>) {
    this.#view = view
    this.#request = request
    this.#wanted = wanted
  }

  /** A name for its set of objects, made from all that decides it. That needs no read, and proves no access. */
  get key(): string {
    this.#key ??= this.#makeKey()
    return this.#key
  }

  #makeKey(): string {
    const [view, { flags, depth, since, excluded, filter }] = [this.#view, this.#request]
    const tags = flags.has('include-tag') ? annotatedTags(view).map(({ oid }) => oid) : []
    const ends = Array.from(excluded, (name) => view.refsNamed(name).map(({ oid }) => oid))
    const hasher = createHash('sha256').update(
      JSON.stringify([depth, flags.has('deepen-relative'), since, ends, filter, tags]),
    )
    for (const oid of this.#wanted) hasher.update(oid)
    return hasher.digest('hex')
  }

  /** For a shallow one. */
  get keeper(): PackKeeper | undefined {
    const request = this.#request
    if (!isDeepening(request)) return undefined
    this.#keeper ??= new PackKeeper(
      this.#view.repository,
      `${this.key}-${request.flags.has('ofs-delta') ? 'ofs' : 'ref'}`,
    )
    return this.#keeper
  }

  /** Lets the question whether its pack is kept overlap the request's first reads. */
  async announce(): Promise<void> {
    await this.keeper?.ask()
  }
}
