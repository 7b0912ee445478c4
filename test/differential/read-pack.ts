// Reads a pack with none of the code under test. It is cheaper than a process for each.
import { createHash } from 'node:crypto'
import { inflateSync } from 'node:zlib'

export type Objects = Map<string, { type: string; content: Buffer }>

const TYPES = ['', 'commit', 'tree', 'blob', 'tag']

function patch(base: Buffer, delta: Buffer) {
  const parts: Buffer[] = []
  let at = 0
  for (let sizes = 0; sizes < 2; ) if (delta[at++] < 128) sizes++
  while (at < delta.length) {
    const opcode = delta[at++]
    if (opcode < 128) {
      parts.push(delta.subarray(at, at + opcode))
      at += opcode
      continue
    }
    const fields = Buffer.alloc(7)
    for (let bit = 0; bit < 7; bit++) if (opcode & (1 << bit)) fields[bit] = delta[at++]
    const offset = fields.readUInt32LE()
    parts.push(base.subarray(offset, offset + (fields.readUIntLE(4, 3) || 0x10000)))
  }
  return Buffer.concat(parts)
}

/** Throws unless each delta's base is earlier in the pack or is among `held`. */
export function readPack(pack: Buffer, format: string, held: Objects): Objects {
  const idBytes = format === 'sha1' ? 20 : 32
  const objects: Objects = new Map()
  const byOffset = new Map()
  let at = 12
  for (let left = pack.readUInt32BE(8); left > 0; left--) {
    const start = at
    const kind = (pack[at] >> 4) & 7
    while (pack[at++] >= 128);
    let base: { type: string; content: Buffer } | undefined
    if (kind === 6) {
      let distance = pack[at] & 127
      while (pack[at++] >= 128) distance = (distance + 1) * 128 + (pack[at] & 127)
      base = byOffset.get(start - distance)
    } else if (kind === 7) {
      const oid = pack.toString('hex', at, at + idBytes)
      at += idBytes
      base = objects.get(oid) ?? held.get(oid)
    }
    if (kind > 4 && !base) throw new Error(`the delta at ${start} has no base that the client has`)
    const { buffer, engine } = inflateSync(pack.subarray(at), { info: true })
    at += engine.bytesWritten
    const type = base?.type ?? TYPES[kind]
    const content = base ? patch(base.content, buffer) : buffer
    const oid = createHash(format)
      .update(`${type} ${content.length}\0`)
      .update(content)
      .digest('hex')
    if (objects.has(oid)) throw new Error(`${oid} is in the pack twice`)
    objects.set(oid, { type, content })
    byOffset.set(start, { type, content })
  }
  if (!createHash(format).update(pack.subarray(0, at)).digest().equals(pack.subarray(at)))
    throw new Error('the pack has a wrong trailer')
  return objects
}
