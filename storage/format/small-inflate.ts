// Inflates short zlib streams: RFC 1950 and 1951. Most pack entries are a few hundred bytes, and
// for those, setting up node:zlib or pako costs several times what the inflating does. Whatever is
// not plainly valid is declined, and zlib then decides.
import type { Position } from './numbers.ts'

const LONGEST_CODE = 15
const END_OF_BLOCK = 256
const INVALID = 0x7ff

// biome-ignore format: a table from the RFC
const CODE_LENGTH_ORDER = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]

/** A Huffman code. Short codes are found in a table, and longer ones by counting. */
class Code {
  readonly #tableBits: number
  /** By the next input bits: the symbol times 16, plus its length. Zero for a longer code. */
  readonly #table: Uint16Array
  readonly #counts = new Uint16Array(LONGEST_CODE + 1)
  readonly #starts = new Uint16Array(LONGEST_CODE + 2)
  readonly #symbols = new Uint16Array(288)

  constructor(tableBits: number) {
    this.#tableBits = tableBits
    this.#table = new Uint16Array(1 << tableBits)
  }

  /** False unless the lengths describe a complete code, or with `mayBeLone`, one of a single bit. */
  build(lengths: Uint8Array, from: number, count: number, mayBeLone = false): boolean {
    const counts = this.#counts
    const starts = this.#starts
    const symbols = this.#symbols
    const table = this.#table
    for (let length = 0; length <= LONGEST_CODE; length++) counts[length] = 0
    for (let at = from; at < from + count; at++) counts[lengths[at]]++
    let unused = 1
    starts[1] = 0
    for (let length = 1; length <= LONGEST_CODE; length++) {
      unused = unused * 2 - counts[length]
      if (unused < 0) return false
      starts[length + 1] = starts[length] + counts[length]
    }
    if (unused > 0 && !(mayBeLone && counts[0] + counts[1] === count)) return false
    for (let symbol = 0; symbol < count; symbol++) {
      const length = lengths[from + symbol]
      if (length !== 0) symbols[starts[length]++] = symbol
    }
    // The table doubles with each length. Codes arrive high bit first, so they are counted in reverse.
    table[0] = 0
    for (let length = 1, next = 0, code = 0; length <= this.#tableBits; length++) {
      const half = 1 << (length - 1)
      for (let at = 0; at < half; at++) table[half + at] = table[at]
      for (let left = counts[length]; left > 0; left--) {
        table[code] = (symbols[next++] << 4) | length
        let bit = half
        for (; code & bit; bit >>= 1) code ^= bit
        code |= bit
      }
    }
    return true
  }

  /** The symbol that `bits` begin with, times 16, plus its length. */
  decode(bits: number): number {
    return this.#table[bits & (this.#table.length - 1)] || this.#decodeLong(bits)
  }

  #decodeLong(bits: number): number {
    for (let length = 1, rank = 0, first = 0; length <= LONGEST_CODE; length++) {
      rank = rank * 2 + ((bits >>> (length - 1)) & 1)
      const count = this.#counts[length]
      if (rank < count) return (this.#symbols[first + rank] << 4) | length
      rank -= count
      first += count
    }
    return INVALID << 4
  }
}

// Shared by every call, which is safe because none of them waits.
const lengths = new Uint8Array(320)
const [lengthCode, literalCode, distanceCode] = [new Code(7), new Code(9), new Code(6)]
const [fixedLiterals, fixedDistances] = [new Code(9), new Code(6)]
fixedLiterals.build(lengths.fill(8).fill(9, 144, 256).fill(7, 256, 280), 0, 288)
fixedDistances.build(lengths.fill(5), 0, 32)

/** At least 17 bits from bit `position` on. Past the end they are zeros. */
function bitsAt(input: Uint8Array, position: Position): number {
  const at = position >>> 3
  if (at + 2 < input.length)
    return (input[at] | (input[at + 1] << 8) | (input[at + 2] << 16)) >>> (position & 7)
  return 0
}

const low = (bits: number, count: number): number => bits & ((1 << count) - 1)

/** Reads a dynamic block's two codes. Returns the bit after them, or -1. */
function readCodes(input: Uint8Array, start: number): number {
  const header = bitsAt(input, start)
  const literals = low(header, 5) + 257
  const distances = low(header >>> 5, 5) + 1
  const described = low(header >>> 10, 4) + 4
  let position = start + 14
  for (let at = 0; at < CODE_LENGTH_ORDER.length; at++) {
    lengths[CODE_LENGTH_ORDER[at]] = at < described ? low(bitsAt(input, position + at * 3), 3) : 0
  }
  position += described * 3
  if (literals > 286 || distances > 30 || !lengthCode.build(lengths, 0, CODE_LENGTH_ORDER.length))
    return -1
  for (let at = 0; at < literals + distances; ) {
    const bits = bitsAt(input, position)
    const decoded = lengthCode.decode(bits)
    const symbol = decoded >>> 4
    position += decoded & 15
    if (symbol < 16) {
      lengths[at++] = symbol
      continue
    }
    const extra = symbol === 16 ? 2 : symbol === 17 ? 3 : 7
    const end = at + (symbol === 18 ? 11 : 3) + low(bits >>> (decoded & 15), extra)
    if (end > literals + distances || (symbol === 16 && at === 0)) return -1
    for (const length = symbol === 16 ? lengths[at - 1] : 0; at < end; at++) lengths[at] = length
    position += extra
  }
  const isValid =
    literalCode.build(lengths, 0, literals) &&
    distanceCode.build(lengths, literals, distances, true)
  return isValid ? position : -1
}

/** Decodes one compressed block that makes exactly `output`. Returns the bit after it, or -1. */
function readBlock(
  input: Uint8Array,
  start: number,
  literals: Code,
  distances: Code,
  output: Uint8Array,
): number {
  let position = start
  for (let written = 0; ; ) {
    const decoded = literals.decode(bitsAt(input, position))
    const symbol = decoded >>> 4
    position += decoded & 15
    if (symbol === END_OF_BLOCK) return written === output.length ? position : -1
    if (written === output.length || symbol > 285) return -1
    if (symbol < END_OF_BLOCK) {
      output[written++] = symbol
      continue
    }
    // Lengths come four to each number of extra bits, and distances two.
    const rank = symbol - 257
    let extra = rank < 8 || rank === 28 ? 0 : (rank >>> 2) - 1
    const least = rank < 8 ? rank : rank === 28 ? 255 : (4 + (rank & 3)) << extra
    const end = written + 3 + least + low(bitsAt(input, position), extra)
    position += extra
    const far = distances.decode(bitsAt(input, position))
    const step = far >>> 4
    if (step > 29) return -1
    position += far & 15
    extra = step < 4 ? 0 : (step >>> 1) - 1
    const distance =
      1 + (step < 4 ? step : (2 + (step & 1)) << extra) + low(bitsAt(input, position), extra)
    position += extra
    if (distance > written || end > output.length) return -1
    for (; written < end; written++) output[written] = output[written - distance]
  }
}

/** The sums cannot overflow at these sizes, so they are reduced only once. */
function adler32(data: Uint8Array): number {
  let [a, b] = [1, 0]
  for (let at = 0; at < data.length; at++) {
    a += data[at]
    b += a
  }
  return ((b % 65521) << 16) | (a % 65521)
}

/** Above this, node:zlib is faster. */
export const SMALL_INFLATE_BYTES = 2048

/**
 * Fills `output` from the stream that `input` begins with, and returns the stream's length.
 * Returns 0 unless it is one final block, of exactly that size, with the right checksum.
 */
export function inflateSmall(input: Uint8Array, output: Uint8Array): number {
  const hasUsualHeader =
    input[0] === 0x78 && (input[1] & 0x20) === 0 && (0x7800 + input[1]) % 31 === 0
  const kind = hasUsualHeader ? low(bitsAt(input, 16), 3) : 0
  let position = -1
  if (kind === 0b011) position = readBlock(input, 19, fixedLiterals, fixedDistances, output)
  else if (kind === 0b101) {
    const start = readCodes(input, 19)
    if (start >= 0) position = readBlock(input, start, literalCode, distanceCode, output)
  } else if (kind === 0b001 && (input[3] | (input[4] << 8)) === output.length) {
    if ((input[3] ^ input[5]) !== 0xff || (input[4] ^ input[6]) !== 0xff) return 0
    output.set(input.subarray(7, 7 + output.length))
    position = (7 + output.length) * 8
  }
  const end = (position + 7) >>> 3
  if (position < 0 || end + 4 > input.length) return 0
  const checksum =
    (input[end] << 24) | (input[end + 1] << 16) | (input[end + 2] << 8) | input[end + 3]
  return checksum === adler32(output) ? end + 4 : 0
}
