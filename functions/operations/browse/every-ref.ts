import type { ByteString } from '../../../storage/format/bytes.ts'
import type { Ref } from '../../../storage/format/ref-table.ts'
import { decodeRef, SYMBOLIC } from '../../../storage/format/ref-table.ts'
import { storedRefs } from '../../../storage/repository/unchecked.ts'
import { authorize } from '../../access/authorize.ts'
import type { RepositoryView } from '../../access/repository-view.ts'

export interface SymbolicRef {
  name: ByteString
  target: ByteString
}

/** Every stored ref under its stored name, hidden and namespaced ones too. Only an admin may ask. */
export function everyRef(
  { caller, repository }: RepositoryView,
  prefix: ByteString = '',
  from = prefix,
): IteratorObject<Ref | SymbolicRef> {
  authorize(caller, repository, 'admin')
  return storedRefs(repository)
    .list(prefix, from)
    .map(([name, value]) =>
      value.startsWith(SYMBOLIC)
        ? { name, target: value.slice(SYMBOLIC.length) }
        : decodeRef(name, value),
    )
}
