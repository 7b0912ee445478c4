// A partial clone's filter: the `--filter` forms of git-rev-list(1), except `sparse:`.
import { type ByteString, percentDecode } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { overLimit } from '../../storage/format/limits.ts'
import { typeNamed } from '../../storage/format/object.ts'
import { NO_FILTER, type ObjectFilter } from '../../storage/objects/select/selection.ts'
import { MAX_FILTER_BYTES } from './limits.ts'
import { ProtocolError } from './protocol-error.ts'

const COMBINE = 'combine:'
const SUPPORTED = 'blob:none, blob:limit=<n>, tree:<n>, object:type=<type> or combine:'

function amount(text: ByteString): number | undefined {
  const [, digits, unit] = /^(\d{1,15})([kmg]?)$/i.exec(text) ?? []
  return digits
    ? Number(digits) * 1024 ** ['', 'k', 'm', 'g'].indexOf(unit.toLowerCase())
    : undefined
}

function parseSimple(spec: ByteString): Partial<ObjectFilter> | undefined {
  const [, kind, value] = /^(blob:limit=|tree:|object:type=)(.*)$/s.exec(spec) ?? []
  if (!kind) return spec === 'blob:none' ? { blobLimit: 0 } : undefined
  if (kind === 'object:type=') {
    const type = typeNamed(value)
    return type && { types: [type] }
  }
  const number = amount(value)
  if (number === undefined) return undefined
  return kind === 'tree:' ? { treeDepth: number } : { blobLimit: number }
}

const intersect = (a: ObjectFilter, b: ObjectFilter): ObjectFilter => ({
  types: a.types.filter((type) => b.types.includes(type)),
  blobLimit: Math.min(a.blobLimit, b.blobLimit),
  treeDepth: Math.min(a.treeDepth, b.treeDepth),
})

export function parseFilter(spec: ByteString): ObjectFilter {
  if (spec.length > MAX_FILTER_BYTES)
    throw overLimit('the filter is too long', `${MAX_FILTER_BYTES} bytes`)
  if (spec.startsWith(COMBINE) && spec !== COMBINE) {
    const parts = spec.slice(COMBINE.length).split('+').filter(Boolean)
    return parts.map((part) => parseFilter(percentDecode(part))).reduce(intersect, NO_FILTER)
  }
  const filter = parseSimple(spec)
  if (!filter) throw new ProtocolError(`unknown filter ${quote(spec)}; use ${SUPPORTED}`)
  return { ...NO_FILTER, ...filter }
}
