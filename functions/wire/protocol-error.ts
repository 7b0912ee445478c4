import { InvalidData } from '../../storage/format/invalid-data.ts'

/** A request that breaks the protocol. Like any InvalidData, its message goes to the client. */
export class ProtocolError extends InvalidData {
  override name = 'ProtocolError'
}
