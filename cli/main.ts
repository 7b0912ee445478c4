import { Command } from 'commander'
import { serveCommand } from './commands/serve.ts'

await new Command('packlane').addCommand(serveCommand).parseAsync()
