import { releaseIfLong } from '../../format/bytes.ts'
import { NO_LINK } from '../../format/layer-index.ts'
import type { Link, ObjectNumber } from '../../format/numbers.ts'
import { oidAt } from '../../format/object-id.ts'
import { WordList } from '../../format/word-list.ts'
import type { OpenLayer } from './open-layer.ts'
import { searchLayers } from './search.ts'

/** In a partial store, where a link to one of the layers that were left out leads. */
export const OUTSIDE = -2

const FEW_LINKS = 1024

/** Whether every link of a layer is simply a position, with nothing to look up. */
export const isSelfContained = ({ layer, hasRivals }: OpenLayer): boolean =>
  !hasRivals && layer.index.outerObjects === 0 && layer.index.appended === 0

/** A link past the layer's own objects: to an appended base, or to an object that it only names. */
export const isOuter = ({ layer }: OpenLayer, link: Link): boolean =>
  link >= layer.index.objects - layer.index.appended

/** The ids that these links stand for, end to end. */
export async function linkedIds(open: OpenLayer, links: Uint32Array): Promise<Uint32Array> {
  const { hash, isLarge } = open.setting
  const { objects } = open.layer.index
  const idAt = (link: Link): number =>
    link < objects
      ? open.start.ids + link * hash.words
      : open.start.outerObjects + (link - objects) * hash.words
  using borrowed = isLarge ? open.index.another(links.length) : undefined
  const index = borrowed ?? open.index
  await index.load(links.values().map((link) => [idAt(link), hash.words]))
  const ids = new Uint32Array(links.length * hash.words)
  for (let at = 0; at < links.length; at++)
    index.copy(idAt(links[at]), hash.words, ids, at * hash.words)
  return ids
}

/** The oldest copies that one layer's links lead to, as far as they have been looked up. */
export class LinkTargets {
  readonly #open: OpenLayer
  readonly #isPartial: boolean
  /** Lower links are their own targets. */
  readonly #firstLink: Link
  /** An object's number plus one. */
  #targets = new Int32Array(0)

  constructor(open: OpenLayer, isPartial: boolean) {
    const { objects, appended } = open.layer.index
    this.#open = open
    this.#isPartial = isPartial
    this.#firstLink = open.hasRivals ? 0 : objects - appended
  }

  get(link: Link): ObjectNumber | undefined {
    const target = link >= this.#firstLink && this.#targets[link - this.#firstLink]
    return target ? target - 1 : undefined
  }

  async resolve(links: Iterable<Link>): Promise<void> {
    const open = this.#open
    const [own, outer] = [new WordList(), new WordList()]
    for (const link of links) {
      if (link === NO_LINK || link < this.#firstLink || this.get(link) !== undefined) continue
      ;(isOuter(open, link) ? outer : own).push(link)
    }
    await Promise.all([
      this.#lookUp(own.view(), open.rivals),
      this.#lookUp(outer.view(), open.below),
    ])
    for (const { words } of [own, outer]) releaseIfLong(words)
  }

  release(): void {
    releaseIfLong(this.#targets)
  }

  async #lookUp(links: Uint32Array, layers: OpenLayer[]): Promise<void> {
    if (links.length === 0) return
    const open = this.#open
    const { hash, isLarge } = open.setting
    const ids = await linkedIds(open, links)
    // Whoever follows a few links is about to read what they lead to.
    const keepsRows = !isLarge || links.length <= FEW_LINKS
    const found = await searchLayers(layers, 'objects', ids, hash, keepsRows)
    const { objects, outerObjects } = open.layer.index
    if (this.#targets.length === 0)
      this.#targets = new Int32Array(objects + outerObjects - this.#firstLink)
    links.forEach((link, at) => {
      const otherwise = isOuter(open, link) ? OUTSIDE : open.firstObject + link
      if (found[at] < 0 && otherwise === OUTSIDE && !this.#isPartial) {
        throw new Error(
          `layer ${open.layer.id} names ${oidAt(ids, at, hash)}, which no layer holds`,
        )
      }
      this.#targets[link - this.#firstLink] = (found[at] < 0 ? otherwise : found[at]) + 1
    })
    for (const used of [ids, found]) releaseIfLong(used)
  }
}
