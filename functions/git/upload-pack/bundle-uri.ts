import { quote } from '../../../storage/format/invalid-data.ts'
import { HEADS } from '../../../storage/format/ref-name.ts'
import { formatAddress } from '../../access/address.ts'
import { FLUSH, packet } from '../../wire/pkt-line.ts'
import { ProtocolError } from '../../wire/protocol-error.ts'
import type { Reply } from '../reply.ts'
import type { Arguments, Session } from '../session.ts'

/** The URI needs no signature: for a bundle, unlike a pack, git asks its credential helper. */
export async function* bundleUriCommand({ services, view }: Session, args: Arguments): Reply {
  await args((argument) => {
    throw new ProtocolError(`unknown bundle-uri argument ${quote(argument)}`)
  })
  const address = formatAddress({ name: view.repository.name, namespace: view.namespace })
  const list = ['bundle.version=1', 'bundle.mode=all']
  if (!view.refs(HEADS).next().done)
    list.push(`bundle.all.uri=${services.origin}/${address}.bundle`)
  yield list.map(packet).join('') + FLUSH
}
