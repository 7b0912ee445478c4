import type { ByteString } from '../../../storage/format/bytes.ts'
import { segmentsOf } from '../../operations/browse/history-index.ts'

/** `target` as seen from the file at `from`. It cannot climb out of the repository. */
export function resolvePath(from: ByteString, target: ByteString): ByteString {
  const segments = target.startsWith('/') ? [] : segmentsOf(from).slice(0, -1)
  for (const name of target.split('/')) {
    if (name === '..') segments.pop()
    else if (name && name !== '.') segments.push(name)
  }
  return segments.join('/')
}
