// The small blob that stands in Git for an LFS object. git-lfs's docs/spec.md.

import { toByteString } from './bytes.ts'

export interface LfsObject {
  /** The SHA-256 of the content. */
  oid: string
  size: number
}

/** No blob outside these sizes is a pointer. The least leaves room for the oldest version line. */
export const POINTER_BYTES = { least: 110, most: 1023 }

export function parsePointer(content: Uint8Array): LfsObject | undefined {
  const text = toByteString(content).trim()
  if (!/^version https?:/.test(text)) return undefined
  const [, oid, size] = /^oid sha256:([0-9a-f]{64})\r?\nsize (\d+)\r?$/m.exec(text) ?? []
  return oid ? { oid, size: Number(size) } : undefined
}
