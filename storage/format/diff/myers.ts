// The shortest edit, in linear space: Eugene Myers, "An O(ND) Difference Algorithm and Its Variations", section 4b.

import type { Marks, NumberedLines, Region } from './lines.ts'
import { markAll } from './lines.ts'

/** A search that has made this many edits from each end settles for the furthest point so far. */
const MOST_EDITS_A_SEARCH = 1024

class Search {
  readonly #a: Int32Array
  readonly #b: Int32Array
  /** By diagonal, how far along `a` the paths from the start and from the end have come. */
  readonly #forward: Int32Array
  readonly #backward: Int32Array
  readonly #zero: number

  constructor(a: Int32Array, b: Int32Array) {
    this.#a = a
    this.#b = b
    this.#zero = b.length + 1
    this.#forward = new Int32Array(a.length + b.length + 3)
    this.#backward = new Int32Array(a.length + b.length + 3)
  }

  /** A point on a short path through the region, which begins and ends with different lines. */
  #middle({ aStart, aEnd, bStart, bEnd }: Region): [x: number, y: number] {
    const [a, b, forward, backward, zero] = [
      this.#a,
      this.#b,
      this.#forward,
      this.#backward,
      this.#zero,
    ]
    const [lowest, highest] = [zero + aStart - bEnd, zero + aEnd - bStart]
    let [forwardLow, backwardLow] = [zero + aStart - bStart, zero + aEnd - bEnd]
    let [forwardHigh, backwardHigh] = [forwardLow, backwardLow]
    const meetsGoingForward = (forwardLow - backwardLow) % 2 !== 0
    forward[forwardLow] = aStart
    backward[backwardLow] = aEnd
    for (let edits = 1; edits <= MOST_EDITS_A_SEARCH; edits++) {
      if (forwardLow > lowest) forward[--forwardLow - 1] = -1
      else forwardLow++
      if (forwardHigh < highest) forward[++forwardHigh + 1] = -1
      else forwardHigh--
      for (let diagonal = forwardHigh; diagonal >= forwardLow; diagonal -= 2) {
        let x = Math.max(forward[diagonal - 1] + 1, forward[diagonal + 1])
        let y = x - diagonal + zero
        for (; x < aEnd && y < bEnd && a[x] === b[y]; y++) x++
        forward[diagonal] = x
        if (
          meetsGoingForward &&
          diagonal >= backwardLow &&
          diagonal <= backwardHigh &&
          backward[diagonal] <= x
        )
          return [x, y]
      }
      if (backwardLow > lowest) backward[--backwardLow - 1] = 0x7fffffff
      else backwardLow++
      if (backwardHigh < highest) backward[++backwardHigh + 1] = 0x7fffffff
      else backwardHigh--
      for (let diagonal = backwardHigh; diagonal >= backwardLow; diagonal -= 2) {
        let x = Math.min(backward[diagonal - 1], backward[diagonal + 1] - 1)
        let y = x - diagonal + zero
        for (; x > aStart && y > bStart && a[x - 1] === b[y - 1]; y--) x--
        backward[diagonal] = x
        if (
          !meetsGoingForward &&
          diagonal >= forwardLow &&
          diagonal <= forwardHigh &&
          x <= forward[diagonal]
        )
          return [x, y]
      }
    }
    let best: [number, number] = [aStart + 1, bStart]
    for (let diagonal = forwardHigh; diagonal >= forwardLow; diagonal -= 2) {
      const [x, y] = [forward[diagonal], forward[diagonal] - diagonal + zero]
      if (x <= aEnd && y <= bEnd && x + y < aEnd + bEnd && x + y > best[0] + best[1]) best = [x, y]
    }
    return best
  }

  /** Calls `changed` for each region that has no line in common. */
  run(changed: (region: Region) => void): void {
    const [a, b] = [this.#a, this.#b]
    const stack: Region[] = [{ aStart: 0, aEnd: a.length, bStart: 0, bEnd: b.length }]
    for (let region = stack.pop(); region; region = stack.pop()) {
      trim(a, b, region)
      if (region.aStart === region.aEnd || region.bStart === region.bEnd) {
        changed(region)
        continue
      }
      const [x, y] = this.#middle(region)
      stack.push({ ...region, aStart: x, bStart: y }, { ...region, aEnd: x, bEnd: y })
    }
  }
}

function trim(a: Int32Array, b: Int32Array, region: Region): void {
  const isOpen = (): boolean => region.aStart < region.aEnd && region.bStart < region.bEnd
  for (; isOpen() && a[region.aStart] === b[region.bStart]; region.bStart++) region.aStart++
  for (; isOpen() && a[region.aEnd - 1] === b[region.bEnd - 1]; region.bEnd--) region.aEnd--
}

/** How far to look for new text around a common line. */
const STRETCH = 100

/**
 * The places of the lines that are worth matching. One that the other file lacks cannot be. Nor, as in
 * Git, is a very common one, such as a blank line, that stands amid such lines.
 */
function matchable(lines: Int32Array, start: number, end: number, uses: Int32Array): number[] {
  const often = Math.min(2 ** Math.ceil((32 - Math.clz32(lines.length)) / 2), 1024)
  function isStray(at: number): boolean {
    let [unmatched, common] = [0, 2]
    for (const step of [-1, 1]) {
      const before = unmatched
      for (
        let near = at + step;
        near >= start && near < end && Math.abs(near - at) <= STRETCH;
        near += step
      ) {
        if (uses[lines[near]] === 0) unmatched++
        else if (uses[lines[near]] >= often) common++
        else break
      }
      if (unmatched === before) return false
    }
    return unmatched > 3 * common
  }
  const places: number[] = []
  for (let at = start; at < end; at++) {
    if (uses[lines[at]] > 0 && (uses[lines[at]] < often || !isStray(at))) places.push(at)
  }
  return places
}

export function markByMyers({ a, b, kinds }: NumberedLines, marks: Marks): void {
  const region = { aStart: 0, aEnd: a.length, bStart: 0, bEnd: b.length }
  trim(a, b, region)
  const [inA, inB] = [a, b].map((lines) => {
    const uses = new Int32Array(kinds)
    for (const kind of lines) uses[kind]++
    return uses
  })
  const [fromA, fromB] = [
    matchable(a, region.aStart, region.aEnd, inB),
    matchable(b, region.bStart, region.bEnd, inA),
  ]
  markAll(marks, region)
  for (const at of fromA) marks.a[at] = 0
  for (const at of fromB) marks.b[at] = 0
  const search = new Search(
    Int32Array.from(fromA, (at) => a[at]),
    Int32Array.from(fromB, (at) => b[at]),
  )
  search.run(({ aStart, aEnd, bStart, bEnd }) => {
    for (let at = aStart; at < aEnd; at++) marks.a[fromA[at]] = 1
    for (let at = bStart; at < bEnd; at++) marks.b[fromB[at]] = 1
  })
}
