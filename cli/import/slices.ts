// Cuts what is too much for one import into slices. A ref is only ever given its own value, or an
// ancestor of it, so that no history shows under a name that it does not have in the source.

import type { ByteString } from '../../storage/format/bytes.ts'
import type { Oid } from '../../storage/format/object-id.ts'
import { TAGS } from '../../storage/format/ref-name.ts'
import { git } from '../git.ts'
import type { LocalRepository, Refs } from './local-repository.ts'
import { isAncestor, revisions } from './local-repository.ts'

export class Slicer {
  readonly #local: LocalRepository
  readonly #sliceBytes: number

  constructor(local: LocalRepository, sliceBytes: number) {
    this.#local = local
    this.#sliceBytes = sliceBytes
  }

  #list(flags: string[], wanted: Iterable<Oid>, held: Oid[]): Promise<string> {
    const args = ['--git-dir', this.#local.cwd, 'rev-list', ...flags, '--stdin']
    return git(args, { input: revisions(wanted, held) })
  }

  async fits(wanted: Iterable<Oid>, held: Oid[]): Promise<boolean> {
    return Number(await this.#list(['--objects', '--disk-usage'], wanted, held)) <= this.#sliceBytes
  }

  /** The next refs to send, with their values. `pending` is in the order in which they are to go. */
  async next(pending: [ByteString, Oid][], server: Refs, held: Oid[]): Promise<Refs> {
    for (let count = pending.length; ; count = Math.ceil(count / 2)) {
      const first = new Map(pending.slice(0, count))
      if (await this.fits(first.values(), held)) return first
      if (count === 1) break
    }
    const [[name, tip]] = pending
    return new Map([[name, await this.#partWay(name, tip, server.get(name), held)]])
  }

  /** A commit on the way from `current` to `tip`, or `tip` if there is none to stop at. */
  async #partWay(name: ByteString, tip: Oid, current: Oid | undefined, held: Oid[]): Promise<Oid> {
    // A tag is not meant to move.
    if (name.replace(/^refs\/namespaces\/[^/]+\//, '').startsWith(TAGS)) return tip
    const listed = await this.#list(['--first-parent', '--reverse'], [tip], held)
    const commits = listed.split('\n').filter(Boolean)
    let count = Math.ceil(commits.length / 2)
    while (count > 1 && !(await this.fits([commits[count - 1]], held))) count = Math.ceil(count / 2)
    if (count >= commits.length) return tip
    const stop = commits[count - 1]
    return !current || (await isAncestor(this.#local, current, stop)) ? stop : tip
  }
}
