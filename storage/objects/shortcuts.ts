// What maintenance derives from the layers so that requests need not read them all. Each shortcut
// names the layers that it was made from. Without one, the answer is the same but costs more.

import type { LocatorShape } from '../format/locator.ts'
import type { FileSet, Layer } from './layer.ts'

interface Shortcut extends FileSet {
  layers: string[]
}

export interface StoredLocator extends Shortcut {
  shape: LocatorShape
  checksum: string
}

/** What a clone reaches in the first layers. */
export interface StoredClosure extends Shortcut {
  bytes: number
  checksum: string
}

/**
 * The objects of the first layers' `blobs` packs, cut by path in place of time. Each layer holds a
 * whole copy of every file that it changes, and these hold one.
 */
export type PathPacks = Shortcut

export interface Shortcuts {
  locator?: StoredLocator
  /** The one for the most layers comes first. */
  closures?: StoredClosure[]
  pathPacks?: PathPacks
}

export const shortcutFiles = ({ locator, closures = [], pathPacks }: Shortcuts = {}): FileSet[] =>
  [locator, ...closures, pathPacks].filter((each) => each !== undefined)

/** Those that still hold. A locator's entries for layers that are gone are just passed over. */
export function shortcutsFor(
  layers: Layer[],
  { locator, closures, pathPacks }: Shortcuts = {},
): Shortcuts {
  const holds = (shortcut: Shortcut): boolean =>
    shortcut.layers.every((id, at) => layers[at]?.id === id)
  return {
    locator: layers.some(({ id }) => locator?.layers.includes(id)) ? locator : undefined,
    closures: closures?.filter(holds),
    pathPacks: pathPacks && holds(pathPacks) ? pathPacks : undefined,
  }
}
