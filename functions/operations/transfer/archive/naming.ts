// The refs whose names an archive may hold.

import type { ByteString } from '../../../../storage/format/bytes.ts'
import { HEADS, TAGS } from '../../../../storage/format/ref-name.ts'
import type { Ref } from '../../../../storage/format/ref-table.ts'
import { isGuarded } from '../../../../storage/refs/protection.ts'
import type { RepositoryView } from '../../../access/repository-view.ts'
import type { Revision } from '../../browse/revision.ts'
import { describe } from './describe.ts'
import type { Naming } from './placeholders.ts'

/**
 * Whoever can push a ref could otherwise write its name into the archive of a guarded one. Where
 * nothing is protected, tags count all the same: builds take their version from them.
 */
function countedRefs(view: RepositoryView, { ref }: Revision, prefix: ByteString): Ref[] {
  const { protection } = view
  const isSealed =
    !!ref &&
    isGuarded(protection, ref.name === 'HEAD' ? `${view.head}` : ref.name) &&
    (prefix === HEADS || protection.patterns.length > 0)
  return view
    .refs(prefix)
    .filter(({ name }) => !isSealed || isGuarded(protection, name))
    .toArray()
}

/** As `git log --decorate` lists them. */
function decorations(view: RepositoryView, revision: Revision): ByteString {
  const names = [HEADS, TAGS]
    .flatMap((prefix) => countedRefs(view, revision, prefix))
    .filter(({ oid, peeled }) => (peeled?.oid ?? oid) === revision.oid)
    .map(({ name }) => name)
    .reverse()
  const label = (name: ByteString): ByteString =>
    name.startsWith(TAGS) ? `tag: ${name.slice(TAGS.length)}` : name.slice(HEADS.length)
  const head = names.filter((name) => name === view.head).map((name) => `HEAD -> ${label(name)}`)
  return [...head, ...names.filter((name) => name !== view.head).map(label)].join(', ')
}

export const namingOf = (view: RepositoryView, revision: Revision): Naming => ({
  decorations: () => decorations(view, revision),
  describe: (options) =>
    describe(view.store, revision.node, countedRefs(view, revision, TAGS), options),
})
