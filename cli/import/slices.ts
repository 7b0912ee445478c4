// Cuts what is too much for one import into slices. A ref is only ever given its own value, or an
// ancestor of it, so that no history shows under a name that it does not have in the source.

import { spawn } from 'node:child_process'
import { once } from 'node:events'
import type { ByteString } from '../../storage/format/bytes.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { TAGS } from '../../storage/format/ref-name.ts'
import { Failure } from '../failure.ts'
import { git } from '../git.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { isAncestor, revisions } from './local-repository.ts'

export interface SliceLimits {
  bytes: number
  objects: number
}

/** Of the limits. It leaves room for the next slice to be denser than the last. */
const AIMED_SHARE = 0.9
/** A first guess. Most histories have fewer. */
const OBJECTS_A_COMMIT = 200

export class Slicer {
  readonly #local: LocalRepository
  readonly #limits: SliceLimits
  /** The first-parent commits that the ref now being cut has yet to get, and how many should make a slice. */
  #way: { tip: Oid; commits: Oid[]; stride: number } | undefined

  constructor(local: LocalRepository, limits: SliceLimits) {
    this.#local = local
    this.#limits = limits
  }

  #list(flags: string[], wanted: Iterable<Oid>, held: Oid[]): Promise<string> {
    const args = ['--git-dir', this.#local.cwd, 'rev-list', ...flags, '--stdin']
    return git(args, { input: revisions(wanted, held) })
  }

  /** It stops at twice the limit: to count all of a long history takes minutes. */
  async #countObjects(wanted: Oid[], held: Oid[]): Promise<number> {
    const args = [
      '--git-dir',
      this.#local.cwd,
      'rev-list',
      '--objects',
      '--no-object-names',
      '--stdin',
    ]
    const child = spawn('git', args, { stdio: ['pipe', 'pipe', 'inherit'] })
    const closed = once(child, 'close')
    child.stdin.on('error', () => child.stdin.destroy()).end(revisions(wanted, held))
    let count = 0
    for await (const chunk of child.stdout) {
      count += chunk.length / (this.#local.hash.zero.length + 1)
      if (count <= 2 * this.#limits.objects) continue
      child.kill()
      return count
    }
    if ((await closed)[0] !== 0) throw new Failure('git rev-list failed')
    return Math.round(count)
  }

  /** How many slices' worth `wanted` is, or at least two. */
  async #share(wanted: Oid[], held: Oid[]): Promise<number> {
    const objects = (await this.#countObjects(wanted, held)) / this.#limits.objects
    if (objects > 1) return objects
    const bytes = Number(await this.#list(['--objects', '--disk-usage'], wanted, held))
    return Math.max(objects, bytes / this.#limits.bytes)
  }

  async fits(wanted: Iterable<Oid>, held: Oid[]): Promise<boolean> {
    return (await this.#share([...wanted], held)) <= 1
  }

  /** The next refs to send, with their values. `pending` is in the order in which they are to go. */
  async next(pending: [ByteString, Oid][], server: Refs, held: Oid[]): Promise<Refs> {
    const [[name, tip]] = pending
    for (let count = pending.length; this.#way?.tip !== tip; count = Math.ceil(count / 2)) {
      const first = new Map(pending.slice(0, count))
      if (await this.fits(first.values(), held)) return first
      if (count === 1) break
    }
    // A tag is not meant to move.
    const isTag = name.replace(/^refs\/namespaces\/[^/]+\//, '').startsWith(TAGS)
    const [current, stop] = [server.get(name), isTag ? tip : await this.#partWay(tip, held)]
    const isForward = !current || stop === tip || (await isAncestor(this.#local, current, stop))
    return new Map([[name, isForward ? stop : tip]])
  }

  /** A commit on the way to `tip`, or `tip` if there is none to stop at. */
  async #partWay(tip: Oid, held: Oid[]): Promise<Oid> {
    if (this.#way?.tip !== tip) {
      const commits = (await this.#list(['--first-parent', '--reverse'], [tip], held))
        .split('\n')
        .filter(Boolean)
      const stride = Math.min(commits.length / 2, this.#limits.objects / OBJECTS_A_COMMIT)
      this.#way = { tip, commits, stride }
    }
    const way = this.#way
    for (let mayGrow = true; way.commits.length > 0; ) {
      const count = Math.min(Math.max(1, Math.floor(way.stride)), way.commits.length)
      const share = await this.#share([way.commits[count - 1]], held)
      way.stride = count * Math.min(AIMED_SHARE / share, 8)
      mayGrow &&= share <= 1
      const isTooSmall =
        mayGrow &&
        share < AIMED_SHARE / 1.5 &&
        way.stride >= count + 1 &&
        count < way.commits.length
      if ((share > 1 && count > 1) || isTooSmall) continue
      const stop = way.commits.splice(0, count)[count - 1]
      if (way.commits.length > 0) return stop
    }
    this.#way = undefined
    return tip
  }
}
