// Imports a repository on this machine, as bundles of what the server lacks.

import type { Import } from '../../client/schema.ts'
import { decodeText, encodeText, MiB } from '../../storage/format/bytes.ts'
import { LAYER_LIMITS, mostSliceObjects } from '../../storage/format/limits.ts'
import { HEADS } from '../../storage/format/ref-name.ts'
import type { RepositoryClient } from '../client/connect.ts'
import { Failure } from '../failure.ts'
import { BundleCache } from './bundle-cache.ts'
import type { LocalRepository } from './local-repository.ts'
import { branchAtHead } from './local-repository.ts'
import { checkWithinLimits } from './measure.ts'
import { serverHead, serverRefs } from './server-refs.ts'
import { SlicedImport } from './sliced-import.ts'
import { Slicer } from './slices.ts'
import type { ImportOptions } from './upload.ts'

/** The server indexes a slice in one invocation. This leaves room under its limits on time and size. */
const DEFAULT_SLICE_BYTES = 512 * MiB

export async function importLocal(
  source: LocalRepository,
  destination: RepositoryClient,
  chosen: ImportOptions,
  sliceBytes = DEFAULT_SLICE_BYTES,
): Promise<Import> {
  const { refs, headOid } = source
  if (refs.size === 0) throw new Failure(`${source.origin} has no refs to import`)
  const slicerFor = (objects: number): Slicer => new Slicer(source, { bytes: sliceBytes, objects })
  const { held } = await serverRefs(source, destination)
  const isAtOnce =
    !source.namespaceHeads?.length &&
    (await slicerFor(LAYER_LIMITS.objects).fits(refs.values(), held))
  const present = isAtOnce && !headOid ? undefined : await serverHead(destination)
  const guessed = headOid && branchAtHead(new Map(refs).set('HEAD', headOid), '', present)
  const head = chosen.defaultBranch
    ? HEADS + encodeText(chosen.defaultBranch)
    : (source.head ?? guessed)
  const options = { ...chosen, defaultBranch: head && decodeText(head.slice(HEADS.length)) }
  const bundles = new BundleCache(source, destination)
  async function inOnePiece(): Promise<Import> {
    const file = await bundles.make({ listed: refs, wanted: refs.values(), held, isThin: true })
    return bundles.send(file, options)
  }
  async function inSlices(): Promise<Import> {
    await checkWithinLimits(source)
    const slicer = slicerFor(mostSliceObjects())
    return new SlicedImport({ ...source, head }, destination, options, slicer, bundles).run(present)
  }
  const status = await (isAtOnce ? inOnePiece() : inSlices())
  await bundles.clear()
  return status
}
