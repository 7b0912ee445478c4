import { asBuffer, concat } from '../bytes.ts'
import { markByHistogram } from './histogram.ts'
import type { Region } from './lines.ts'
import { type Lines, numberLines } from './lines.ts'
import { markByMyers } from './myers.ts'
import { slideRuns } from './slide.ts'

/** The regions that differ, in order. `merge` gives those that Git merges by, and `show` those that it shows. */
export function diffLines(
  before: Lines,
  after: Lines,
  purpose: 'show' | 'merge' = 'show',
): Region[] {
  const lines = numberLines(before, after)
  const marks = { a: new Uint8Array(before.count), b: new Uint8Array(after.count) }
  const isShown = purpose === 'show'
  if (isShown) markByMyers(lines, marks)
  else markByHistogram(lines, marks)
  slideRuns(lines.a, marks.a, marks.b, isShown ? before : undefined)
  slideRuns(lines.b, marks.b, marks.a, isShown ? after : undefined)

  const regions: Region[] = []
  for (let x = 0, y = 0; x < before.count || y < after.count; x++, y++) {
    const [aStart, bStart] = [x, y]
    while (marks.a[x] === 1) x++
    while (marks.b[y] === 1) y++
    if (x > aStart || y > bStart) regions.push({ aStart, aEnd: x, bStart, bEnd: y })
  }
  return regions
}

const CONTEXT_LINES = 3

export interface DiffLine {
  sign: '+' | '-' | ' '
  /** From 0. A line that is on one side only has no number on the other. */
  before?: number
  after?: number
}

export interface DiffHunk {
  heading: string
  lines: DiffLine[]
}

/** Changes with three lines around them, joined where those meet. */
export function* hunksOf(regions: Region[], before: Lines): Generator<DiffHunk> {
  const range = (start: number, count: number): string =>
    count === 1 ? `${start + 1}` : `${count === 0 ? start : start + 1},${count}`
  for (let at = 0; at < regions.length; ) {
    const lead = Math.min(CONTEXT_LINES, regions[at].aStart)
    const [aFirst, bFirst] = [regions[at].aStart - lead, regions[at].bStart - lead]
    const lines: DiffLine[] = []
    let [x, y] = [aFirst, bFirst]
    const keepUntil = (end: number): void => {
      while (x < end) lines.push({ sign: ' ', before: x++, after: y++ })
    }
    do {
      const { aStart, aEnd, bEnd } = regions[at++]
      keepUntil(aStart)
      while (x < aEnd) lines.push({ sign: '-', before: x++ })
      while (y < bEnd) lines.push({ sign: '+', after: y++ })
    } while (at < regions.length && regions[at].aStart - x <= 2 * CONTEXT_LINES)
    keepUntil(Math.min(x + CONTEXT_LINES, before.count))
    yield { heading: `@@ -${range(aFirst, x - aFirst)} +${range(bFirst, y - bFirst)} @@`, lines }
  }
}

/** Undefined if the two sides change the same or neighbouring lines in different ways. */
export function mergeLines(
  base: Lines,
  ...sides: [ours: Lines, theirs: Lines]
): Uint8Array | undefined {
  const cursors = sides.map((lines) => ({
    lines,
    regions: diffLines(base, lines, 'merge'),
    next: 0,
    shift: 0,
  }))
  const startOf = ({ regions, next }: (typeof cursors)[0]): number =>
    regions[next]?.aStart ?? Number.POSITIVE_INFINITY
  const pieces: Uint8Array[] = []
  let end = 0
  for (
    let start = Math.min(...cursors.map(startOf));
    start <= base.count;
    start = Math.min(...cursors.map(startOf))
  ) {
    pieces.push(base.slice(end, start))
    end = start
    const entered = cursors.map(({ next, shift }) => ({ next, shift }))
    for (
      let side = cursors.find((each) => startOf(each) <= end);
      side;
      side = cursors.find((each) => startOf(each) <= end)
    ) {
      const { aEnd, bEnd } = side.regions[side.next++]
      side.shift = bEnd - aEnd
      end = Math.max(end, aEnd)
    }
    const [first, second] = cursors.flatMap(({ lines, next, shift }, at) =>
      next === entered[at].next ? [] : [lines.slice(start + entered[at].shift, end + shift)],
    )
    if (second && !asBuffer(first).equals(second)) return undefined
    pieces.push(first)
  }
  return concat([...pieces, base.slice(end, base.count)])
}
