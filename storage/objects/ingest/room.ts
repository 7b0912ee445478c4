import { formatBytes } from '../../format/bytes.ts'
import type { InvalidData } from '../../format/invalid-data.ts'
import {
  formatCount,
  MAX_NODES,
  MAX_OBJECTS,
  MAX_PACK_OBJECTS,
  MAX_REPOSITORY_BYTES,
  overLimit,
} from '../../format/limits.ts'
import type { Layer } from '../layer.ts'
import { countNodes, layerBytes } from '../layer.ts'
import type { ObjectStore } from '../read/object-store.ts'

export function checkPackCount(
  objects: number,
  advice = 'push fewer commits at a time, or use packlane import',
): void {
  if (objects <= MAX_PACK_OBJECTS) return
  throw overLimit(`the pack has ${formatCount(objects)} objects`, MAX_PACK_OBJECTS, advice)
}

/** Refuses what would take the repository past one of its limits. */
export function checkRoom(store: ObjectStore, { objects = 0, nodes = 0, bytes = 0 }): void {
  const layers = store.layers.map(({ layer }) => layer)
  const sum = (of: (layer: Layer) => number, more: number): number =>
    layers.reduce((total, layer) => total + of(layer), more)
  const excess = (what: string, limit: number | string): InvalidData =>
    overLimit(`with this pack the repository would have ${what}`, limit)
  const allObjects = sum(({ index }) => index.objects - index.appended, objects)
  if (allObjects > MAX_OBJECTS) throw excess(`${formatCount(allObjects)} objects`, MAX_OBJECTS)
  const allNodes = countNodes(layers) + nodes
  if (allNodes > MAX_NODES) throw excess(`${formatCount(allNodes)} commits and tags`, MAX_NODES)
  const allBytes = sum(layerBytes, bytes)
  if (allBytes > MAX_REPOSITORY_BYTES)
    throw excess(formatBytes(allBytes), formatBytes(MAX_REPOSITORY_BYTES))
}
