// The diff that Git merges by. It anchors on the longest shared run among those with the rarest lines,
// and goes on with what lies before and after that.

import type { Marks, NumberedLines, Region } from './lines.ts'
import { markAll } from './lines.ts'
import { markByMyers } from './myers.ts'

/** A region whose shared lines are all more common than this has no anchor. */
const MOST_USES = 64
/** Lines looked at, for each line of the files. Past that, what is left goes to the other algorithm. */
const MOST_PASSES = 2000

class Anchors {
  readonly #lines: NumberedLines
  /** By kind of line, within the region of `a`: how many there are, and the first. Then each one's next. */
  readonly #uses: Int32Array
  readonly #first: Int32Array
  readonly #next: Int32Array

  constructor(lines: NumberedLines) {
    this.#lines = lines
    this.#uses = new Int32Array(lines.kinds)
    this.#first = new Int32Array(lines.kinds)
    this.#next = new Int32Array(lines.a.length)
  }

  find({ aStart, aEnd, bStart, bEnd }: Region): Region | 'nothing shared' | 'too common' {
    const [{ a, b }, uses, first, next] = [this.#lines, this.#uses, this.#first, this.#next]
    for (let at = aEnd - 1; at >= aStart; at--) {
      next[at] = uses[a[at]]++ === 0 ? aEnd : first[a[at]]
      first[a[at]] = at
    }
    let best: Region | undefined
    let [bestLength, rarity, sharesAny] = [1, MOST_USES + 1, false]
    for (let y = bStart, after = y + 1; y < bEnd; y = after++) {
      sharesAny ||= uses[b[y]] > 0
      if (uses[b[y]] === 0 || uses[b[y]] > rarity) continue
      for (let x = first[b[y]]; x < aEnd; ) {
        let [before, beyond, rarest] = [0, 1, uses[b[y]]]
        while (
          x - before > aStart &&
          y - before > bStart &&
          a[x - before - 1] === b[y - before - 1]
        ) {
          rarest = Math.min(rarest, uses[a[x - ++before]])
        }
        while (x + beyond < aEnd && y + beyond < bEnd && a[x + beyond] === b[y + beyond]) {
          rarest = Math.min(rarest, uses[a[x + beyond++]])
        }
        after = Math.max(after, y + beyond)
        if (before + beyond > bestLength || rarest < rarity) {
          best = { aStart: x - before, aEnd: x + beyond, bStart: y - before, bEnd: y + beyond }
          bestLength = before + beyond
          rarity = rarest
        }
        for (const end = x + beyond; x < end; ) x = next[x]
      }
    }
    for (let at = aStart; at < aEnd; at++) uses[a[at]] = 0
    return !sharesAny ? 'nothing shared' : best && rarity <= MOST_USES ? best : 'too common'
  }
}

export function markByHistogram(lines: NumberedLines, marks: Marks): void {
  const { a, b, kinds } = lines
  const anchors = new Anchors(lines)
  const stack: Region[] = [{ aStart: 0, aEnd: a.length, bStart: 0, bEnd: b.length }]
  let work = MOST_PASSES * (a.length + b.length)
  for (let region = stack.pop(); region; region = stack.pop()) {
    const { aStart, aEnd, bStart, bEnd } = region
    work -= aEnd - aStart + bEnd - bStart
    const anchor = work < 0 ? 'too common' : anchors.find(region)
    if (anchor === 'nothing shared') markAll(marks, region)
    else if (anchor === 'too common') {
      const part = { a: a.subarray(aStart, aEnd), b: b.subarray(bStart, bEnd), kinds }
      markByMyers(part, { a: marks.a.subarray(aStart, aEnd), b: marks.b.subarray(bStart, bEnd) })
    } else {
      stack.push(
        { aStart: anchor.aEnd, aEnd, bStart: anchor.bEnd, bEnd },
        { aStart, aEnd: anchor.aStart, bStart, bEnd: anchor.bStart },
      )
    }
  }
}
