import { NOT_FOUND } from '../../format/id-table.ts'
import type { Numbers, ObjectNumber } from '../../format/numbers.ts'
import type { Oid } from '../../format/object-id.ts'
import { idWords } from '../../format/object-id.ts'
import type { ObjectFinder } from './object-finder.ts'
import type { ObjectStore } from './object-store.ts'
import { searchLayers } from './search.ts'

interface UncheckedFinder extends ObjectFinder {
  /** Object numbers with no rows loaded, for very many ids. */
  locate(ids: Uint32Array): Promise<Numbers<ObjectNumber>>
  findOne(oid: Oid): Promise<ObjectNumber | undefined>
}

/**
 * Finds whatever is stored, whoever is asking. It is for ids that came from a ref or an object that
 * the caller may see. The linter keeps this file from the doors, where ids come from callers.
 */
export function unchecked({ layers, hash }: ObjectStore): UncheckedFinder {
  const find = (ids: Uint32Array): Promise<Int32Array> => searchLayers(layers, 'objects', ids, hash)
  return {
    find,
    locate: (ids) => searchLayers(layers, 'objects', ids, hash, false),
    findNodes: (ids) => searchLayers(layers, 'nodes', ids, hash),
    async findOne(oid) {
      const [object] = await find(idWords([oid]))
      return object === NOT_FOUND ? undefined : object
    },
  }
}
