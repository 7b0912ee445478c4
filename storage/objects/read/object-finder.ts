import type { NodeNumber, Numbers, ObjectNumber } from '../../format/numbers.ts'

/** Looks ids up in batches. The answer for an id that cannot be had is NOT_FOUND. */
export interface ObjectFinder {
  /** Object numbers, with their entries and ids loaded. */
  find(ids: Uint32Array): Promise<Numbers<ObjectNumber>>
  /** Node numbers: commits and tags only. */
  findNodes(ids: Uint32Array): Promise<Numbers<NodeNumber>>
}
