import type { ByteString } from '../../storage/format/bytes.ts'
import type { HashAlgorithm } from '../../storage/format/object-id.ts'
import type { Ref } from '../../storage/format/ref-table.ts'
import { FLUSH, line } from '../wire/pkt-line.ts'

/** Versions 0 and 1 open with every ref. The capabilities ride on the first, real or not. */
export function* refAdvertisement(
  refs: Iterable<Ref>,
  capabilities: ByteString[],
  hash: HashAlgorithm,
): Generator<ByteString> {
  let suffix = `\0${capabilities.join(' ')}`
  for (const { oid, name, peeled } of refs) {
    yield line(`${oid} ${name}${suffix}`)
    if (peeled) yield line(`${peeled.oid} ${name}^{}`)
    suffix = ''
  }
  if (suffix) yield line(`${hash.zero} capabilities^{}${suffix}`)
  yield FLUSH
}
