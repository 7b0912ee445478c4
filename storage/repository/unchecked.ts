import type { RefTable } from '../format/ref-table.ts'

/** The key under which a Repository has its refs. */
export const STORED_REFS: unique symbol = Symbol('stored refs')

/**
 * Every ref, hidden and namespaced ones too. The linter keeps this file from the doors, which ask a
 * RepositoryView.
 */
export const storedRefs = (repository: { [STORED_REFS]: RefTable }): RefTable =>
  repository[STORED_REFS]
