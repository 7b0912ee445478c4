import type { NodeNumber } from '../../../storage/format/numbers.ts'
import type { CommitGraph } from '../../../storage/objects/read/commit-graph.ts'
import {
  findMissingNodes,
  type MissingNodes,
} from '../../../storage/objects/select/missing-nodes.ts'
import { isDeepening } from '../../wire/fetch-request.ts'
import type { Fetch } from './wants.ts'

export interface Negotiation {
  /** The haves to acknowledge and build on. */
  common: NodeNumber[]
  /** More haves would not make the pack much smaller. */
  ready: boolean
}

/** Each round repeats all that came before, so nothing is kept between them. */
export async function negotiate(fetch: Fetch): Promise<Negotiation> {
  const { view, claimed } = fetch
  const hiddenAmong = async (nodes: NodeNumber[]): Promise<Set<NodeNumber>> =>
    new Set(await view.visible.hiddenNodes(nodes, { orReplaced: false }))
  const hopeful = await compare(fetch, claimed)
  if ((await hiddenAmong(hopeful.common)).size === 0) return hopeful
  // The answer must be the very one that unknown ids would get, or it tells that they exist.
  const hidden = await hiddenAmong(claimed)
  return compare(
    fetch,
    claimed.filter((node) => !hidden.has(node)),
  )
}

async function compare(fetch: Fetch, haves: NodeNumber[]): Promise<Negotiation> {
  if (haves.length === 0) return { common: [], ready: false }
  const { request, view, wants, shallows } = fetch
  const { graph } = view.store
  const grafts = { before: shallows, after: shallows }
  const missing = await findMissingNodes(graph, wants.nodes, haves, grafts)
  // Proving a have visible means walking down to it, so those below the point where the two
  // histories meet, which can change nothing, are left unanswered.
  const usesAll = isDeepening(request) || request.flags.has('wait-for-done')
  const floor = usesAll ? 0 : lowestMeeting(graph, wants.nodes, missing, shallows)
  const common = haves.filter((node) => graph.generation(node) >= floor)
  return {
    common,
    ready: common.length > 0 && eachWantReaches(graph, wants.nodes, common, missing),
  }
}

/** The lowest generation at which the wants' history joins the client's, or ends. */
function lowestMeeting(
  graph: CommitGraph,
  wants: NodeNumber[],
  missing: MissingNodes,
  cut: Set<NodeNumber>,
): number {
  let floor = Number.POSITIVE_INFINITY
  const meet = (node: NodeNumber): void => {
    floor = Math.min(floor, graph.generation(node))
  }
  wants.forEach(meet)
  for (const node of missing.nodes) if (!cut.has(node)) graph.knownParents(node)?.forEach(meet)
  return floor
}

/** Git's rule: every want leads to a have, or to the parent of one. */
function eachWantReaches(
  graph: CommitGraph,
  wants: NodeNumber[],
  haves: NodeNumber[],
  missing: MissingNodes,
) {
  const reaches = new Set(haves)
  for (const have of haves) for (const parent of graph.knownParents(have) ?? []) reaches.add(parent)
  for (const node of missing.nodes.toReversed()) {
    const parents = graph.knownParents(node) ?? []
    const needsNoHistory = graph.isTag(node) && parents.length === 0
    if (needsNoHistory || parents.some((parent) => reaches.has(parent))) reaches.add(node)
  }
  return wants.every((want) => reaches.has(want) || missing.common.has(want))
}
