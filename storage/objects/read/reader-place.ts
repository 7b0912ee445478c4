import type { Bucket } from '../../bucket/bucket.ts'
import type { HashAlgorithm } from '../../format/object-id.ts'

export interface ReaderPlace {
  bucket: Bucket
  hash: HashAlgorithm
  repository: string
}
