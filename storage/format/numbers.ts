// The ways in which a layer's index and a store number things. At run time each is a plain number.
// One kind is refused where another is expected. Arithmetic and typed arrays give plain numbers,
// which fit any kind, so loops need no casts: annotate the result where it gets its meaning.

declare const kind: unique symbol
type Numbering<Kind> = number & { readonly [kind]?: Kind }

/** An entry's place within one layer. */
export type Position = Numbering<'position'>

/** How one layer names an object: a position, or past those, a row of its outer objects. */
export type Link = Numbering<'position' | 'link'>

/** While a pack is indexed: a position, or past those, a stored object that a delta builds on. */
export type IncomingNumber = Numbering<'position' | 'incoming'>

/** How one layer names a commit or a tag: a row of its nodes, or past those, of its outer nodes. */
export type NodeLink = Numbering<'node link'>

/** An entry's place among those of all a store's layers. */
export type ObjectNumber = Numbering<'object'>

/** A commit's or a tag's place among the nodes of all a store's layers. */
export type NodeNumber = Numbering<'node'>

/** A typed array whose elements keep their kind when they are indexed or iterated. */
export interface Numbers<Kind extends number> extends Int32Array {
  [at: number]: Kind
  [Symbol.iterator](): ArrayIterator<Kind>
}
