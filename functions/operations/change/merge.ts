import { decodeText } from '../../../storage/format/bytes.ts'
import { quote } from '../../../storage/format/invalid-data.ts'
import { COMMIT } from '../../../storage/format/object.ts'
import type { Oid } from '../../../storage/format/object-id.ts'
import { HEADS } from '../../../storage/format/ref-name.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { Refusal } from '../../services/refusal.ts'
import type { Commit } from '../browse/commit.ts'
import { parseCommit, readCommits } from '../browse/commit.ts'
import { mergeBases } from '../browse/history.ts'
import { reserveReading } from '../browse/history-index.ts'
import type { Revision } from '../browse/revision.ts'
import { resolveRevision } from '../browse/revision.ts'
import type { Authorship } from './authorship.ts'
import { encodeCommit } from './authorship.ts'
import { mergeCommits } from './merge-trees.ts'
import type { Attempt, Plan, WriteOptions } from './write.ts'
import { branchRef, checkNames, currentOid, resolveSource, write } from './write.ts'

export const MERGE_METHODS = ['merge', 'squash', 'ff-only'] as const

export interface MergeRequest extends Partial<Authorship> {
  branch: string
  rev: string
  method: (typeof MERGE_METHODS)[number]
  expectedHead?: Oid
  dryRun?: boolean
}

export interface Merged {
  /** The branch's tip afterwards, or what it would be. */
  commit: Commit
  /** False if the branch had it all already, and for a dry run. */
  hasMoved: boolean
}

export function mergeInto(
  view: RepositoryView,
  request: MergeRequest,
  options: WriteOptions,
): Promise<Merged> {
  const { rev, method, expectedHead, dryRun } = request
  const name = branchRef(request.branch)

  async function plan(attempt: Attempt): Promise<Plan<Merged>> {
    const { contents, reading } = attempt
    const { store } = contents
    checkNames(attempt.view, [{ name, old: undefined, new: view.hash.zero }])
    const old = currentOid(attempt, name, expectedHead)
    if (!old) throw new Refusal('missing', `there is no branch ${quote(name)}`)
    const [ours, theirs] = [await resolveRevision(reading, old), await resolveSource(attempt, rev)]
    function landing(commit: Commit): Plan<Merged> {
      const hasMoved = !dryRun && commit.oid !== old
      return {
        commands: hasMoved ? [{ name, old, new: commit.oid }] : [],
        answer: { commit, hasMoved },
      }
    }
    const existing = async ({ node }: Revision): Promise<Plan<Merged>> =>
      landing((await readCommits(store, [node]))[0])

    const bases = await mergeBases(store.graph, [ours.node], [theirs.node])
    if (bases.includes(theirs.node)) return existing(ours)
    if (method === 'ff-only' && bases.includes(ours.node)) return existing(theirs)
    if (method === 'ff-only')
      throw new Refusal(
        'conflict',
        `${quote(name)} has commits that ${quote(theirs.name)} lacks, so this is not a fast-forward`,
      )
    if (bases.length === 0)
      throw new Refusal('conflict', `${quote(name)} and ${quote(theirs.name)} share no history`)
    using _memory = await reserveReading(reading)
    const tree = await mergeCommits(contents, bases, ours.node, theirs.node)
    const message =
      request.message ??
      `${method === 'squash' ? 'Squash' : 'Merge'} ${rev} into ${decodeText(name.slice(HEADS.length))}`
    const parents = method === 'squash' ? [ours.oid] : [ours.oid, theirs.oid]
    const content = encodeCommit(tree, parents, { ...request, message }, view.caller)
    return landing(parseCommit(contents.add(COMMIT, content), content, view.hash))
  }
  return write(view, plan, options)
}
