import { formatCount } from '../../../storage/format/limits.ts'
import type { PreparedPack } from '../../operations/transfer/prepare-pack.ts'
import type { Services } from '../../services/services.ts'
import type { FetchRequest } from '../../wire/fetch-request.ts'
import { FLUSH, packet } from '../../wire/pkt-line.ts'
import { DATA, FATAL, inDataBand, message, PROGRESS } from '../../wire/sideband.ts'
import { BrokenReply, keptAlive, type Reply, reportingErrors } from '../reply.ts'

function summary({ objects, uris }: PreparedPack): string {
  const byUri =
    uris.length > 0 ? `, and ${uris.length} pre-built pack${uris.length > 1 ? 's' : ''} by URI` : ''
  return `Sending ${formatCount(objects)} objects${byUri}.\n`
}

/** The pack in band 1, progress in band 2, and any failure in band 3. */
export function sendInSideband(
  prepared: PreparedPack | Promise<PreparedPack>,
  request: FetchRequest,
  longestPacket: number,
  { client, log }: Services,
): Reply {
  async function* reply(): Reply {
    const pack = await prepared
    if (!request.flags.has('no-progress')) yield message(PROGRESS, summary(pack))
    yield* inDataBand(pack.chunks, longestPacket, client.window)
    yield FLUSH
  }
  return reportingErrors(keptAlive(reply(), packet(DATA)), log, (text) =>
    message(FATAL, `error: ${text}\n`),
  )
}

/** For the oldest clients, which take the pack with no framing at all. */
export async function* sendBare({ chunks }: PreparedPack): Reply {
  try {
    yield* chunks
  } catch (cause) {
    throw new BrokenReply('the pack could not be finished', { cause })
  }
}
