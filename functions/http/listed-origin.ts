import type { Deployment } from '../services/services.ts'

/** Whether pages of this origin may use a token. */
export const isListedOrigin = ({ corsOrigins }: Deployment, origin: string): boolean =>
  origin !== 'null' &&
  corsOrigins.some((each) => each === '*' || URL.parse(each)?.origin === origin)
