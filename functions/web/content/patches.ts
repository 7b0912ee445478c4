// The changed lines of a page's files, within limits that keep the page small and quick.

import { type StructuredPatchHunk as RawHunk, structuredPatch } from 'diff'
import { KiB, MiB } from '../../../storage/format/bytes.ts'
import type { ObjectNumber } from '../../../storage/format/numbers.ts'
import { inflating } from '../../../storage/objects/needs.ts'
import { SMALL_CACHE_BYTES } from '../../../storage/objects/read/object-reader.ts'
import type { ObjectStore } from '../../../storage/objects/read/object-store.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import type { PathEntry } from '../../operations/browse/files.ts'
import { preload } from '../../operations/browse/history-index.ts'
import { isBinary, readableText } from '../../operations/browse/text.ts'
import { changedBlobs, type FileChange } from '../../operations/browse/tree-diff.ts'
import { escapeHtml } from '../html.ts'
import { type Highlighter, languageOf, loadHighlighter, splitLines } from './highlight.ts'

export const MAX_DIFF_FILES = 300
const MAX_COMPARED_FILE_BYTES = 1 * MiB
const MAX_COMPARED_PAGE_BYTES = 16 * MiB
/** Finding a diff takes time in the square of its changed lines. */
const MAX_CHANGED_FILE_LINES = 2000
/** And at worst in their number times the file's length, so a long file may have fewer. */
const MAX_LINE_COMPARISONS = 40_000_000
const MAX_PAGE_LINES = 10_000
const MAX_PAGE_CHARACTERS = 512 * KiB
const CONTEXT_LINES = 3

export interface PatchLine {
  sign: '+' | '-' | ' ' | '\\'
  /** Line numbers. */
  before?: number
  after?: number
  html: string
}

export interface Hunk {
  heading: string
  lines: PatchLine[]
}

export interface Patch extends FileChange {
  hunks: Hunk[]
  /** Why there are no hunks although the content differs. */
  omitted?: 'binary' | 'too large' | 'page full'
}

type Sides = [before: string, after: string]

class PatchMaker {
  readonly #store: ObjectStore
  readonly #objects: Map<string, ObjectNumber>
  readonly #highlight: Highlighter
  readonly #room = {
    compared: MAX_COMPARED_PAGE_BYTES,
    lines: MAX_PAGE_LINES,
    characters: MAX_PAGE_CHARACTERS,
  }

  constructor(store: ObjectStore, objects: Map<string, ObjectNumber>, highlight: Highlighter) {
    this.#store = store
    this.#objects = objects
    this.#highlight = highlight
  }

  #sizeOf(entry?: PathEntry): number {
    return entry?.kind === 'blob'
      ? this.#store.sizeOf(this.#objects.get(entry.oid) as ObjectNumber)
      : 0
  }

  /** Undefined for a binary file. */
  async #textOf(entry?: PathEntry): Promise<string | undefined> {
    if (entry?.kind !== 'blob') return entry ? `Subproject commit ${entry.oid}\n` : ''
    const content = await this.#store.reader.read(this.#objects.get(entry.oid) as ObjectNumber)
    return isBinary(content) ? undefined : readableText(content)
  }

  async make(change: FileChange): Promise<Patch> {
    const room = this.#room
    const omit = (omitted: Patch['omitted']): Patch => ({ ...change, hunks: [], omitted })
    if (change.before?.oid === change.after?.oid) return omit(undefined)
    const sizes = [this.#sizeOf(change.before), this.#sizeOf(change.after)]
    if (Math.max(...sizes) > MAX_COMPARED_FILE_BYTES) return omit('too large')
    if (Object.values(room).some((left) => left <= 0)) return omit('page full')
    room.compared -= sizes[0] + sizes[1]
    const [before, after] = [await this.#textOf(change.before), await this.#textOf(change.after)]
    if (before === undefined || after === undefined) return omit('binary')

    const affordable = Math.floor(MAX_LINE_COMPARISONS / splitLines(after).length)
    const options = {
      context: CONTEXT_LINES,
      maxEditLength: Math.min(MAX_CHANGED_FILE_LINES, affordable),
    }
    const hunks = structuredPatch('', '', before, after, '', '', options)?.hunks
    const lines = hunks?.flatMap((hunk) => hunk.lines)
    const characters = lines?.reduce((sum, { length }) => sum + length, 0) ?? 0
    room.lines -= lines?.length ?? MAX_CHANGED_FILE_LINES / 2
    if (!hunks || characters > MAX_PAGE_CHARACTERS / 2) return omit('too large')
    room.characters -= characters
    const draw = this.#drawer(change, [before, after], hunks.at(-1))
    return { ...change, hunks: hunks.map(draw) }
  }

  /** Each side is highlighted from its start, since a hunk may begin inside a comment. */
  #drawer({ path }: FileChange, sides: Sides, last?: RawHunk): (hunk: RawHunk) => Hunk {
    const ends = last ? [last.oldStart + last.oldLines, last.newStart + last.newLines] : [0, 0]
    const [oldHtml, newHtml] = sides.map((text, side) =>
      this.#highlight(splitLines(text).slice(0, ends[side]), languageOf(path)),
    )
    const endingsDiffer =
      sides.every(Boolean) && sides[0].includes('\r\n') !== sides[1].includes('\r\n')
    return ({ oldStart, oldLines, newStart, newLines, lines }) => {
      let [nextBefore, nextAfter] = [oldStart, newStart]
      const range = (start: number, count: number): string =>
        `${count ? start : start - 1},${count}`
      return {
        heading: `@@ -${range(oldStart, oldLines)} +${range(newStart, newLines)} @@`,
        lines: lines.map((line) => {
          const sign = line[0] as PatchLine['sign']
          const before = sign === '-' || sign === ' ' ? nextBefore++ : undefined
          const after = sign === '+' || sign === ' ' ? nextAfter++ : undefined
          const coloured = after ? newHtml?.[after - 1] : oldHtml?.[(before ?? 0) - 1]
          const html = coloured ?? escapeHtml(line.slice(1).replace(/\r$/, ''))
          return {
            sign,
            before,
            after,
            html: endingsDiffer && line.endsWith('\r') ? `${html}␍` : html,
          }
        }),
      }
    }
  }
}

export async function makePatches(
  { repository }: RepositoryView,
  changes: FileChange[],
): Promise<Patch[]> {
  const store = repository.objects
  const objects = await changedBlobs(store, changes)
  const sizes = Array.from(objects.values(), (object) => store.sizeOf(object))
  const bytes = sizes.reduce((sum, size) => sum + (size > MAX_COMPARED_FILE_BYTES ? 0 : size), 0)
  const isLarge = bytes > SMALL_CACHE_BYTES
  using _memory = isLarge ? await repository.storage.memory.reserve(inflating(store, 0)) : undefined
  if (isLarge) store.useLargeCache()
  await preload(store, [...objects.values()])
  const maker = new PatchMaker(store, objects, await loadHighlighter())
  const patches: Patch[] = []
  for (const change of changes) patches.push(await maker.make(change))
  return patches
}
