// Git's delta format: two sizes, then instructions that copy from the base or insert new bytes.
import { allocateOwn } from './bytes.ts'
import { InvalidData } from './invalid-data.ts'

export interface DeltaHeader {
  baseSize: number
  resultSize: number
  length: number
}

/** An opcode, four offset bytes and three size bytes; or an opcode and 127 inserted bytes. */
export const LONGEST_INSTRUCTION = 128
export const LONGEST_DELTA_HEADER = 16

export function parseDeltaHeader(delta: Uint8Array): DeltaHeader {
  let at = 0
  const size = (): number => {
    for (let value = 0, scale = 1; scale <= 2 ** 49 && at < delta.length; scale *= 128) {
      const byte = delta[at++]
      value += (byte & 0x7f) * scale
      if (byte < 0x80) return value
    }
    throw new InvalidData('a delta has a malformed header')
  }
  return { baseSize: size(), resultSize: size(), length: at }
}

/** One decoded instruction; reused from one to the next. */
export class DeltaInstruction {
  copies = false
  /** Where the bytes are: in the base for a copy, in the delta for an insert. */
  offset = 0
  size = 0

  /** Decodes the instruction at `start` and returns where the next begins. */
  read(delta: Uint8Array, start: number, baseSize: number): number {
    let at = start
    const opcode = delta[at++]
    this.copies = opcode >= 0x80
    if (this.copies) {
      let offset = 0
      let size = 0
      if (opcode & 0x01) offset = delta[at++]
      if (opcode & 0x02) offset |= delta[at++] << 8
      if (opcode & 0x04) offset |= delta[at++] << 16
      if (opcode & 0x08) offset |= delta[at++] << 24
      if (opcode & 0x10) size = delta[at++]
      if (opcode & 0x20) size |= delta[at++] << 8
      if (opcode & 0x40) size |= delta[at++] << 16
      this.offset = offset >>> 0
      this.size = size || 0x10000
      if (this.offset + this.size > baseSize) throw new InvalidData('a delta copies past its base')
    } else {
      if (opcode === 0) throw new InvalidData('a delta uses the reserved instruction 0')
      this.offset = at
      this.size = opcode
      at += opcode
    }
    if (at > delta.length) throw new InvalidData('a delta is cut short')
    return at
  }
}

export function checkBaseSize(header: DeltaHeader, size: number): void {
  if (header.baseSize !== size) {
    throw new InvalidData(`a delta expects a base of ${header.baseSize} bytes, not ${size}`)
  }
}

export const wrongResultSize = (header: DeltaHeader): InvalidData =>
  new InvalidData(`a delta does not make the ${header.resultSize} bytes that it declares`)

/** Below this, a loop is faster than making a view to copy from. */
const SHORT_COPY = 48

/** The caller has checked that the declared result fits in memory. */
export function applyDelta(
  base: Uint8Array,
  delta: Uint8Array,
  allocate = allocateOwn,
): Uint8Array {
  const header = parseDeltaHeader(delta)
  checkBaseSize(header, base.length)
  const result = allocate(header.resultSize)
  const instruction = new DeltaInstruction()
  let written = 0
  for (let at = header.length; at < delta.length; ) {
    at = instruction.read(delta, at, base.length)
    const { offset, size } = instruction
    if (written + size > result.length) throw wrongResultSize(header)
    const source = instruction.copies ? base : delta
    if (size < SHORT_COPY) for (let i = 0; i < size; i++) result[written + i] = source[offset + i]
    else result.set(new Uint8Array(source.buffer, source.byteOffset + offset, size), written)
    written += size
  }
  if (written !== result.length) throw wrongResultSize(header)
  return result
}
