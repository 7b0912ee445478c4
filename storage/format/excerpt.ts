// An excerpt: copies of the few objects and index pages that one kind of request needs, put together
// so that one read brings them. docs/storage-format.md describes every field.

export const EXCERPT_FORMAT = {
  mark: 'PEXC',
  version: 2,
  sections: [
    'objects',
    'ids',
    'nodes',
    'nodeIds',
    'pagePlaces',
    'pages',
    'notes',
    'folders',
    'datedIds',
    'times',
    'data',
  ],
} as const

export type ExcerptSections = Record<(typeof EXCERPT_FORMAT.sections)[number], Uint32Array>

/** A row of `objects`. The copy is a pack entry, in `data` or else at its offset in the excerpt's file. */
export const COPY = { object: 0, offset: 1, length: 2, size: 3, info: 4, isInData: 5 } as const
export const COPY_WORDS = 6

/** A row of `pagePlaces`. The pages follow one another in `pages`. */
export const PAGE_PLACE = { layer: 0, page: 1, words: 2 } as const
export const PAGE_PLACE_WORDS = 3

/** A row of `notes`: where in the file the note on a folder lies. */
export const NOTE = { path: 0, offset: 1, length: 2 } as const
export const NOTE_WORDS = 3
