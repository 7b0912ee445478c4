// Cuts what is too much for one import into slices. A ref is only ever given its own value, or an
// ancestor of it, so that no history shows under a name that it does not have in the source.

import type { ByteString } from '../../storage/format/bytes.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { TAGS } from '../../storage/format/ref-name.ts'
import { git } from '../git.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { isAncestor, revisions } from './local-repository.ts'
import { type Amount, measure } from './measure.ts'

/** Of the limits. It leaves room for the next slice to be denser than the last. */
const AIMED_SHARE = 0.9
/** With less, the server would merge the slice with the next before it sealed them. */
const LEAST_SHARE = 0.76
/** A first guess. Most histories have fewer. */
const OBJECTS_A_COMMIT = 200

export class Slicer {
  readonly #local: LocalRepository
  readonly #limits: Amount
  /** The first-parent commits that the ref now being cut lacked at first, and how many should make a slice. */
  #way: { tip: Oid; commits: Oid[]; stride: number } | undefined

  constructor(local: LocalRepository, limits: Amount) {
    this.#local = local
    this.#limits = limits
  }

  /** How many slices' worth `wanted` is. Past `most`, the answer is only a lower bound. */
  async #share(wanted: Iterable<Oid>, held: Oid[], most: number): Promise<number> {
    const { objects, bytes } = this.#limits
    const amount = await measure(this.#local, wanted, held, {
      objects: objects * most,
      bytes: bytes * most,
    })
    return Math.max(amount.objects / objects, amount.bytes / bytes)
  }

  async fits(wanted: Iterable<Oid>, held: Oid[]): Promise<boolean> {
    return (await this.#share(wanted, held, 1)) <= 1
  }

  /** The next refs to send, with their values. `pending` is in the order in which they are to go. */
  async next(pending: [ByteString, Oid][], server: Refs, held: Oid[]): Promise<Refs> {
    const [[name, tip]] = pending
    const current = server.get(name)
    if (this.#way?.tip !== tip || !this.#way.commits.includes(current ?? '')) this.#way = undefined
    for (let count = pending.length; !this.#way; count = Math.ceil(count / 2)) {
      const first = new Map(pending.slice(0, count))
      if (await this.fits(first.values(), held)) return first
      if (count === 1) break
    }
    // A tag is not meant to move.
    const isTag = name.replace(/^refs\/namespaces\/[^/]+\//, '').startsWith(TAGS)
    const stop = isTag ? tip : await this.#partWay(current, tip, held)
    const isForward = !current || stop === tip || (await isAncestor(this.#local, current, stop))
    return new Map([[name, isForward ? stop : tip]])
  }

  /** A commit on the way to `tip`, or `tip` if there is none to stop at. */
  async #partWay(current: Oid | undefined, tip: Oid, held: Oid[]): Promise<Oid> {
    if (!this.#way) {
      const args = [
        '--git-dir',
        this.#local.cwd,
        'rev-list',
        '--first-parent',
        '--reverse',
        '--stdin',
      ]
      const commits = (await git(args, { input: revisions([tip], held) }))
        .split('\n')
        .filter(Boolean)
      const stride = Math.min(commits.length / 2, this.#limits.objects / OBJECTS_A_COMMIT)
      this.#way = { tip, commits, stride }
    }
    const way = this.#way
    const ahead = way.commits.slice(way.commits.indexOf(current ?? '') + 1)
    for (let mayGrow = true; ahead.length > 0; ) {
      const count = Math.min(Math.max(1, Math.floor(way.stride)), ahead.length)
      const share = await this.#share([ahead[count - 1]], held, 2)
      way.stride = count * Math.min(AIMED_SHARE / share, 8)
      mayGrow &&= share <= 1
      const isTooSmall =
        mayGrow && share < LEAST_SHARE && way.stride >= count + 1 && count < ahead.length
      if ((share > 1 && count > 1) || isTooSmall) continue
      if (count < ahead.length) return ahead[count - 1]
      break
    }
    this.#way = undefined
    return tip
  }
}
