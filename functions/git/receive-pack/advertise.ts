import type { ByteString } from '../../../storage/format/bytes.ts'
import { HASHES } from '../../../storage/format/object-id.ts'
import { HEADS } from '../../../storage/format/ref-name.ts'
import type { Ref } from '../../../storage/format/ref-table.ts'
import type { Visit } from '../../access/authorize.ts'
import type { RepositoryView } from '../../access/repository-view.ts'
import { outerView } from '../../operations/change/update-refs.ts'
import { pushView } from '../../operations/hosting/first-push.ts'
import type { Services } from '../../services/services.ts'
import { refAdvertisement } from '../ref-advertisement.ts'
import { identityCapabilities } from '../session.ts'

const CAPABILITIES = [
  'report-status',
  'report-status-v2',
  'delete-refs',
  'side-band-64k',
  'quiet',
  'atomic',
  'ofs-delta',
  'push-options',
]

function* pushableRefs(view: RepositoryView): Generator<Ref> {
  for (const { name, oid } of view.refs()) yield { name, oid }
  // `.have` names history that the client need not send.
  for (const { oid } of outerView(view)?.refs(HEADS) ?? []) yield { name: '.have', oid }
}

export function advertisePush({ log }: Services, destination: Visit): Iterable<ByteString> {
  const { repository } = destination
  // A repository that is yet to be created takes whichever format the client has.
  const hashes = repository ? [repository.hash] : [HASHES.sha1, HASHES.sha256]
  const formats = hashes.map(({ name }) => `object-format=${name}`)
  const refs = repository ? pushableRefs(pushView(destination, repository)) : []
  return refAdvertisement(
    refs,
    [...CAPABILITIES, ...formats, ...identityCapabilities(log)],
    hashes[0],
  )
}
