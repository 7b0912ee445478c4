import { router } from './router.ts'

export const maintenanceRoutes = router()
