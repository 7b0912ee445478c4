import { version } from '../../package.json'

export const VERSION: string = version

/** Git's own form is `git/<version>-<OS>`. */
export const AGENT = `packlane/${VERSION}-workerd`
