// A push: commands, then a pack. gitprotocol-pack(5).
import type { ByteReader } from '../../storage/format/byte-reader.ts'
import { ReceivedPack } from '../../storage/objects/ingest/ingest.ts'
import type { Layer } from '../../storage/objects/layer.ts'
import { ATOMIC_REFUSAL } from '../../storage/refs/apply-updates.ts'
import type { Visit } from '../access/open-repository.ts'
import type { RepositoryView } from '../access/repository-view.ts'
import { explainError } from '../http-error.ts'
import type { Reply } from '../protocol/reply.ts'
import { drain } from '../protocol/request-body.ts'
import { checkObjectFormat } from '../protocol/session.ts'
import type { Services } from '../services.ts'
import { createForPush, pushView } from './destination.ts'
import { emptyPushRequest, type PushRequest, readPushRequest } from './push-request.ts'
import { refusalsByName } from './ref-rules.ts'
import { type Outcome, PushProgress, report, reportFailure } from './report.ts'
import { updateRefs, usableObjects } from './update-refs.ts'

const SHALLOW_ADVICE = '; this clone is shallow, so try `git fetch --unshallow` first'

/** Resolves once the whole body has arrived: git does not read a reply until it has sent all. */
export async function receivePack(
  services: Services,
  destination: Visit,
  body: ByteReader,
  bodyBytes: number | undefined,
): Promise<Reply> {
  const { log } = services
  const request = emptyPushRequest()
  try {
    await readPushRequest(body, request, log)
  } catch (error) {
    await drain(body)
    return reportFailure(request, explainError(error, log).message)
  }
  const { commands, hash } = request
  // Before a large push, git sends a lone flush to learn whether it is logged in.
  if (commands.length === 0) return report(request, { refusals: [] })
  log.fields.command = 'push'

  try {
    const repository =
      destination.repository ?? (await createForPush(services, destination.address.name, hash.name))
    checkObjectFormat(hash.name, repository.hash)
    const view = pushView(destination, repository)
    const refusals = refusalsByName(view, commands)
    if (request.capabilities.has('atomic') ? refusals.some(Boolean) : refusals.every(Boolean)) {
      await drain(body)
      return report(request, { refusals: refusals.map((reason) => reason ?? ATOMIC_REFUSAL) })
    }
    const startedAt = Date.now()
    const hasPack = commands.some((command) => command.new)
    const received = hasPack ? await ReceivedPack.read(view.store, body, bodyBytes) : undefined
    return finishPush(services, view, request, received, startedAt)
  } catch (error) {
    await drain(body)
    return report(request, unpackFailure(services, request, error))
  }
}

function unpackFailure({ log }: Services, request: PushRequest, error: unknown): Outcome {
  const { message } = explainError(error, log)
  const advice = request.isShallow && message.includes('incomplete') ? SHALLOW_ADVICE : ''
  return { unpackError: message + advice, refusals: request.commands.map(() => message + advice) }
}

async function* finishPush(
  services: Services,
  view: RepositoryView,
  request: PushRequest,
  received: ReceivedPack | undefined,
  startedAt: number,
): Reply {
  const progress = new PushProgress(request)
  const finder = usableObjects(view)

  async function apply(): Promise<Outcome> {
    let layer: Layer | undefined
    try {
      using pack = received
      layer = await pack?.store({ finder, progress: progress.update })
    } catch (error) {
      return unpackFailure(services, request, error)
    }
    const { commands, capabilities, options: pushOptions } = request
    try {
      const options = { atomic: capabilities.has('atomic'), layer, startedAt, pushOptions, finder }
      return { refusals: await updateRefs(view, commands, options) }
    } catch (error) {
      const { message } = explainError(error, services.log)
      return { refusals: commands.map(() => message) }
    }
  }

  yield* report(request, yield* progress.during(apply()))
}
